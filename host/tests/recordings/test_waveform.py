import numpy as np
import pytest

from pulsewire.recordings import Recording, open_recording
from pulsewire.recordings.names import kind_of
from pulsewire.recordings.simulation import simulate


def polarity(values, fs=250, name="PPG", **options):
    return Recording.from_arrays(fs, ppg={name: values}, **options).ppg[0].polarity


def as_raw_counts(values):
    counts = np.rint(200_000 - 170 * (values - np.nanmean(values)) / np.nanstd(values))
    counts[:20] = 0
    return counts


@pytest.mark.parametrize("bpm", [30, 72, 150, 220])
@pytest.mark.parametrize("dicrotic", [0, 0.6])
def test_polarity_of_simulated_pulses(bpm, dicrotic):
    values = simulate(heart_rate_bpm=bpm, dicrotic=dicrotic, drift=0.5).recording.ppg[0].samples
    assert [polarity(v) for v in (values, -values, as_raw_counts(values))] == [1, -1, -1]
    assert polarity(values, name="IR") == 1
    assert polarity(values, polarity=-1) == -1


def test_weak_evidence_keeps_the_sign_unless_the_counts_are_raw():
    values = np.random.default_rng(0).normal(size=5000)
    assert polarity(values) == polarity(-values) == 1
    assert polarity(values, name="IR Count") == polarity(as_raw_counts(values)) == -1


@pytest.mark.parametrize("folder", ["capnobase", "bidmc", "mimic_perform", "wrist"])
def test_polarity_of_real_pulses(data_dir, folder):
    headers = sorted((data_dir / folder).glob("*.hea"))
    assert headers
    for header in headers:
        (channel,) = open_recording(header, seconds=120).ppg
        assert channel.polarity == 1, header.name
        assert polarity(as_raw_counts(channel.samples), channel.rate_hz) == -1, header.name
        if folder != "wrist":  # motion hides the shape there
            assert polarity(-channel.samples, channel.rate_hz) == -1, header.name


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("ecg", "II|MLII|V5|aVR|Lead I|lead_2|EKG|chest_ecg|Raw ECG (mV)|ecgValue|II [mV]"),
        ("ppg", "PLETH|PPG Ear|ppg2|IR|irValue|Red Count|green|BVP|Pulse"),
        (None, "Resp|hr|Pulse rate|ECG quality|ecg_time|SpO2|Filtered|Air|ABP|D|column 1"),
        ("ecg", "Chest, lead II|Lead II chest electrodes|ECG during paced respiration|A1 (ECG)"),
        ("ecg", "ECG high gain|ECG noise filtered|Real-time ECG|ECG before the event"),
        ("ppg", "PPG left index finger|ppg_index_L|Right temple PPG|Left index finger (PPG)"),
        ("ppg", "PPG ambient subtracted|Pleth from SpO2 sensor|SpO2 Pleth|PPG under cuff pressure"),
        (None, "PPG quality|ECG heart rate|PPG quality index|PPG perfusion index|ECG on/off"),
        (None, "Heart rate from ECG|PPG left index finger quality|HR (ECG)|PAT (ECG to PPG)"),
        (None, "PPG sensor temperature|PPG ambient|Battery (ECG)|ECG SNR|Chest (ECG quality)"),
    ],
)
def test_usual_names(kind, names):
    assert {name: kind_of(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), kind
    )
