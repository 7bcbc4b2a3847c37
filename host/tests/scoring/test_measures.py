"""Each measure on made-up beats, whose figures are known beforehand."""

import numpy as np
import pytest

from pulsewire.beats import Beat
from pulsewire.recordings import Recording
from pulsewire.scoring import Counts, Labels, Score, Share
from pulsewire.scoring.peers import PEERS, Peer, detect
from pulsewire.scoring.plots import worst_stretches
from pulsewire.scoring.record import measure, named_af, tracks

R_S = np.arange(6.0, 16)
RISE_S = 0.2513  # the sine rises fastest this long after each R peak, and peaks 0.25 s later
WAVE = np.sin(2 * np.pi * (np.arange(2500) / 125 - RISE_S))
RECORDING = Recording.from_arrays(125, WAVE, WAVE, polarity=1)
BOTH = Labels(R_S, pulse_s=R_S + RISE_S + 0.25)


def scored(labels, beats, name="walk"):
    return measure(name, labels, tracks(RECORDING, labels, beats), [])


def pulse(r_s, **fields):
    return Beat("pulse", "PPG", r_s + RISE_S, peak_s=r_s + RISE_S + 0.25, **fields)


def test_trust_and_delay():
    rows = [(2, 90, 9), (6, 90, 0.2), (7, 50, 0.3), (7.5, 90, 0.4), (8, 49, 0.5), (8.5, 0, 2)]
    beats = [Beat("r", "ECG", t, quality=q, reported_s=t + delay) for t, q, delay in rows]
    found = scored(BOTH, beats).detections["r"]
    assert found.counts == Counts(3, 7, 2)
    assert (found.trusted, found.untrusted) == (Counts(2, 0, 1), Counts(1, 0, 1))
    assert (found.trusted_percent, found.median_delay_ms) == pytest.approx((60, 400))


def test_a_pulse_without_a_peak_counts_at_its_upslope():
    beats = [pulse(6), Beat("pulse", "PPG", 7.45), Beat("pulse", "PPG", 8.25)]
    assert scored(BOTH, beats).detections["pulse"].counts == Counts(2, 8, 1)


def test_premature_beats_are_judged_if_matched_and_outside_fibrillation():
    labels = Labels(R_S, tuple("VASNLRFVNV"), af=np.array([[12.5, 14.5]]))
    rhythms = ["early", "early", "normal", "early", "late", "unknown", "early", "normal", "early"]
    beats = [Beat("r", "ECG", t, rhythm=r) for t, r in zip(R_S, rhythms, strict=False)]
    shares = scored(labels, beats).shares
    assert (shares["premature_flagged"], shares["normal_not_flagged"]) == (Share(2, 3), Share(2, 3))


@pytest.mark.parametrize(
    ("name", "af", "in_af", "elsewhere"),
    [
        ("walk", [], (0, 0), (3, 8)),
        ("af_01", [], (5, 8), (0, 0)),
        ("af_01", [0, 12], (3, 4), (2, 4)),
    ],
)
def test_irregular_rhythm(name, af, in_af, elsewhere):
    verdicts = [None, None, True, True, True, False, True, True, False, False]
    beats = [pulse(t, irregular=verdict) for t, verdict in zip(R_S, verdicts, strict=True)]
    shares = scored(Labels(R_S, af=np.reshape(af, (-1, 2))), beats, name).shares
    assert shares["irregular_in_af"] == Share(*in_af)
    assert shares["regular_elsewhere"] == Share(*elsewhere)
    assert shares["with_verdict"] == Share(8, 10)


def test_fibrillation_by_name():
    names = ["set_af_001", "AFib3", "set_non_af_001", "no-AF", "after", "decaf"]
    assert [name for name in names if named_af(name)] == names[:2]


def test_pat_error_between_samples():
    errors_ms = [3, -3] * 4
    beats = [pulse(t, pat_ms=1000 * RISE_S + e) for t, e in zip(R_S, errors_ms, strict=False)]
    result = scored(BOTH, [*beats, pulse(14), pulse(15)])
    assert result.median_pat_rms_ms == pytest.approx(3, abs=0.01)
    assert result.percent("with_pat") == 80
    assert (result + Score(pat_rms_ms=(1, 50))).median_pat_rms_ms == result.median_pat_rms_ms


def test_a_pulse_paired_with_the_wrong_r_peak_errs_by_a_beat():
    beats = [pulse(t, pat_ms=1000 * (RISE_S + (t == 9))) for t in R_S]
    assert scored(BOTH, beats).median_pat_rms_ms == pytest.approx(1000 / np.sqrt(10), abs=0.1)


def test_the_cache_serves_only_the_same_samples(tmp_path, monkeypatch):
    monkeypatch.setattr("pulsewire.scoring.peers.peer_versions", lambda: {"double": "1"})
    calls = []
    double = Peer("double", "double", lambda samples, rate_hz: calls.append(rate_hz) or [250])
    other = Recording.from_arrays(125, -WAVE).ecg
    for channel, expected in (RECORDING.ecg, 1), (RECORDING.ecg, 1), (other, 2):
        assert detect(double, channel, tmp_path, []).tolist() == [2]
        assert len(calls) == expected
    for file in tmp_path.iterdir():
        file.write_bytes(b"damaged")
    assert detect(double, other, tmp_path, []).tolist() == [2]


def test_a_failing_peer_finds_nothing_and_says_so(monkeypatch):
    monkeypatch.setattr("pulsewire.scoring.peers.peer_versions", lambda: {"wfdb": "1"})
    notes = []
    double = Peer("double", PEERS["ecg"][2].package, lambda samples, rate_hz: 1 / 0)
    assert not len(detect(double, RECORDING.ecg, None, notes))
    assert "double failed" in notes[0]


def test_the_worst_stretches_come_first():
    assert worst_stretches(np.array([1.0, 50, 51, 52, 100, 104, 200])) == [46, 97, 0]
