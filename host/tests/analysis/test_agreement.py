"""The firmware and the offline analysis time the same wave, and doubt the same PATs."""

import numpy as np
import pytest

from pulsewire import Recording, analyze, open_recording, replay, simulate, stream
from pulsewire.beats.matching import nearest
from pulsewire.recordings import to_feed
from pulsewire.targets.playback import play


def both(recording):
    return replay(recording, "reference"), analyze(recording)


def ambiguous_share(beats):
    return np.mean([beat.pat_ambiguous for beat in beats if beat.pat_ms and beat.trusted])


@pytest.mark.parametrize("heights", [(-1, 0.9, 1.1), (-0.3, 1, 0.95), (0.6, -1, 0.7), (1, -1.6, 0)])
def test_a_notched_qrs_is_timed_by_the_same_wave(heights):
    wearer = simulate(25, fs=500)
    ecg, ppg = wearer.recording.channels
    since_s = np.arange(len(ecg.samples)) / 500
    since_s -= nearest(wearer.r_s, since_s)
    waves = zip(heights, (-0.03, 0, 0.025), strict=True)
    qrs = sum(height * np.exp(-(((since_s - at_s) / 0.009) ** 2)) for height, at_s in waves)
    noise = np.random.default_rng(0).normal(0, 0.01, len(qrs))
    results = both(Recording.from_arrays(500, qrs + noise, ppg.samples))
    live, offline = ([b.time_s for b in r.beats if b.kind == "r" and b.time_s > 3] for r in results)
    assert len(live) > 20
    assert offline[:20] == pytest.approx(live[:20], abs=0.003)


@pytest.mark.parametrize("record", ["bidmc/bidmc_31", "bidmc/bidmc_05", "capnobase/0150"])
def test_the_median_pat_agrees(data_dir, record):
    live, offline = both(open_recording(data_dir / f"{record}.hea", seconds=90))
    pats_ms = [list(result.summary.channels.values())[1].pat_ms for result in (live, offline)]
    assert pats_ms[0] == pytest.approx(pats_ms[1], abs=5)


@pytest.mark.parametrize(("record", "share"), [("capnobase/0009", 0), ("bidmc/bidmc_05", 1)])
def test_only_a_pat_that_a_monitor_has_delayed_is_ambiguous(data_dir, record, share):
    for result in both(open_recording(data_dir / f"{record}.hea", seconds=90)):
        assert ambiguous_share(result.beats) == pytest.approx(share, abs=0.05)


def test_a_paced_pat_is_ambiguous_in_a_file_and_not_where_the_delays_are_known(tmp_path):
    simulated = simulate(15, rate_variation=0, pat_ms=520).recording
    for result in both(Recording("file", simulated.channels)):
        assert ambiguous_share(result.beats) > 0.9
    with stream(play(to_feed(simulated), 1000), 12, record=tmp_path / "board.pwr") as live:
        assert ambiguous_share(live) == 0
    for recording in (simulated, open_recording(tmp_path / "board.pwr")):
        assert [ambiguous_share(result.beats) for result in both(recording)] == [0, 0]
