"""A jump of a file's clock costs nothing, and changes only the times after it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from pulsewire import Recording, analyze, open_recording, replay, simulate, stream, verify
from pulsewire.analysis.model import identify
from pulsewire.board.calibration.search import calibrate_recording
from pulsewire.cli import main
from pulsewire.recordings import to_feed
from pulsewire.recordings.jumps import Cuts, find_jumps
from pulsewire.recordings.saving import save_recording
from pulsewire.recordings.series import Spool, Spread
from pulsewire.scoring.segmentation import study_segmentation
from pulsewire.views.live.sources import open_source
from pulsewire.views.report import beat_figures
from pulsewire.views.report.evidence import gather

DAY_S = 86_400  # whole hops and windows, so that the samples after it fall on them as before
GAP_S = 12
JUMPS = ((20, 86_432), (86_452, 172_864))
WEARER = simulate(60).recording


def write(path, gap_s, fs=250):
    wearer = simulate(60, fs=fs).recording
    time_s = np.arange(60 * fs) / fs
    columns = [time_s + gap_s * (time_s // 20), *(one.samples for one in wearer.channels)]
    np.savetxt(path, np.transpose(columns), "%.5f", ",", header="time_s,ECG,PPG", comments="")
    return path


@pytest.fixture(scope="module")
def jumping(tmp_path_factory):
    return write(tmp_path_factory.mktemp("jumps") / "jumping.csv", DAY_S + GAP_S)


@pytest.fixture(scope="module")
def brief(tmp_path_factory):
    return write(tmp_path_factory.mktemp("jumps") / "brief.csv", GAP_S)


@pytest.fixture(autouse=True)
def little_is_read(monkeypatch):
    """Fails a test that reads as many samples as a quarter of one channel's jump has."""
    read, counts = Spread.__getitem__, []

    def counted(self, span):
        counts.append(len(range(*span.indices(len(self)))))
        return read(self, span)

    monkeypatch.setattr(Spread, "__getitem__", counted)
    yield counts
    assert sum(counts) < 250 * DAY_S / 4


def with_days(times_s):
    """Times of the file with brief gaps, as the jumping file has them."""
    return np.asarray(times_s) + DAY_S * np.searchsorted([26, 58], times_s)


def times(beats):
    return [beat.time_s for beat in beats]


def test_any_slice_of_a_spool_is_that_of_its_samples():
    random, spool, parts = np.random.default_rng(1), Spool(), []
    for missing in (400, 0, 3, 900, 2000, 300):
        parts += [np.full(missing, np.nan), random.normal(size=50 * (missing != 900))]
        spool.append_missing(missing)
        spool.append(parts[-1])
    whole, cuts = np.concatenate(parts), Cuts.of(spool, 10)
    assert cuts.jumps == ((0, 40), (55.3, 345.3), (350.3, 380.3))
    closed = cuts.close(spool)
    assert len(closed) == 250 + 3 + 3 * 100
    places = np.rint(10 * cuts.restored_s(np.arange(len(closed)) / 10)).astype(int)
    assert [cuts.closed(place) for place in places] == list(range(len(closed)))
    for series, wanted in ((spool, whole), (cuts.spread(closed), whole), (closed, whole[places])):
        for start, stop in random.integers(0, len(wanted) + 9, (100, 2)):
            np.testing.assert_array_equal(series[start:stop], wanted[start:stop])


def test_only_a_long_gap_in_every_channel_is_a_jump():
    slow, fast = Spread(np.ones(900), [(100, 700), (800, 1000)]), Spread(np.ones(9), [(4, 9000)])
    assert find_jumps([(slow, 10)]) == ((10, 70),)
    assert find_jumps([(slow, 10), (fast, 200)]) == ((10, 45),)
    assert find_jumps([(slow, 10), (np.ones(2000), 10)]) == ()


@pytest.mark.parametrize("target", ["reference", "python"])
def test_replay_gives_the_beats_of_a_brief_gap(jumping, brief, target):
    result, wanted = replay(jumping, target), replay(brief, target)
    assert result.recording.jumps == JUMPS
    assert len(result.beats) > 130
    assert times(result.beats) == pytest.approx(with_days(times(wanted.beats)), abs=1e-6)
    for name in ("quality", "interval_ms", "pat_ms", "rhythm"):
        assert [getattr(b, name) for b in result.beats] == [getattr(b, name) for b in wanted.beats]
    assert all(0 < beat.reported_s - beat.time_s < 2 for beat in result.beats)
    assert len(result.rates) == pytest.approx(2 * 60 / 1.024, abs=4)
    assert not any(a + 0.2 < rate.time_s < b for rate in result.rates for a, b in JUMPS)
    assert next(rate for rate in result.rates if rate.time_s > DAY_S).rate_bpm is None
    assert result.summary.remarks() == [
        "the clock jumps 2 times, by 48.0 h in all; the figures are of the 60.0 s recorded"
    ]


@pytest.mark.parametrize("fs", [250, 128])
def test_analyze_gives_the_beats_of_a_brief_gap(tmp_path, fs):
    result = analyze(write(tmp_path / "jumping.csv", DAY_S + GAP_S, fs))
    wanted = analyze(write(tmp_path / "brief.csv", GAP_S, fs))
    assert times(result.beats) == pytest.approx(with_days(times(wanted.beats)), rel=0, abs=0.002)
    assert np.isnan(result.ecg.interval_ms).sum() == 3
    assert result.summary.channels["PPG"].pat_ms == pytest.approx(240, abs=3)
    assert result.ecg.states.total() == pytest.approx(60, abs=1)
    assert "missing" not in str(result)


def test_part_of_the_file_keeps_its_clock(jumping):
    whole = replay(jumping, "reference").beats
    part = replay(open_recording(jumping, start=1000, seconds=DAY_S), "reference")
    assert sorted(times(part.beats)) == pytest.approx(
        [at_s for at_s in sorted(times(whole)) if 1000 < at_s < 87_400], rel=0, abs=0.002
    )
    assert "the figures are of the 20.0 s recorded" in str(part.summary)


def test_the_studies_of_the_wave_keep_the_clock(jumping, brief, tmp_path):
    long, short = open_recording(jumping), open_recording(brief)

    def same(found_s, wanted_s, slack_s=0.005):
        return len(found_s) > 50 and np.allclose(found_s, with_days(wanted_s), 0, slack_s)

    assert same(*(times(identify(one).records[0].channels[0].beats) for one in (long, short)))
    starts_s = [study_segmentation(one).starts_s for one in (long, short)]
    assert all(same(starts_s[0][key], starts_s[1][key], 0.05) for key in starts_s[1])
    band, wanted = (calibrate_recording(one)["PPG"] for one in (long, short))
    assert band.stretch_edges_hz == wanted.stretch_edges_hz
    assert band.start_s == pytest.approx(with_days(wanted.start_s), rel=0, abs=0.005)
    saved = []
    for path in (jumping, brief):
        assert main(["ensemble", str(path), "-o", str(tmp_path / f"{path.stem}.json")]) == 0
        text = (tmp_path / f"{path.stem}.json").read_text()
        saved.append(json.loads(re.search(r'"start_s": (\[.*?\])', text, re.S)[1]))
    assert same(*saved)


def test_verify_compares_what_was_recorded(jumping):
    result = verify(jumping)
    assert result
    assert result.events > 130
    assert result.frames < 250 * 85


def test_the_report_gives_the_jumps_little_room(jumping):
    evidence = gather(jumping, open_recording(jumping))
    (site,) = evidence.sites
    assert site.ensemble.accepted.sum() > 55
    assert site.trend["time_s"][-1] > 2 * DAY_S
    axes = beat_figures.quality(evidence.shown).axes[0]
    shown = (axes.transData - axes.transAxes).transform([(at_s, 0) for at_s in np.ravel(JUMPS)])
    assert shown[:, 0] == pytest.approx([0.30, 0.35, 0.65, 0.70], abs=0.01)
    assert {10, 86_440} <= set(axes.get_xticks())


def test_the_view_plays_on_after_a_jump(jumping):
    with open_source(jumping, 100, None, None, False, None) as (live, _):
        beats = [beat for beat in live if getattr(beat, "kind", "") == "r"]
    wanted = [beat for beat in replay(jumping, "reference").beats if beat.kind == "r"]
    assert times(beats) == pytest.approx(times(wanted), rel=0, abs=1e-6)
    with open_source(jumping, 100, 5, None, False, None, start=86_440) as (live, _):
        live.lead_in()
        beats = [beat for beat in live if beat.kind == "r" and beat.time_s > 86_440]
    wanted = [beat for beat in wanted if 86_440 < beat.time_s < 86_445]
    assert times(beats) == pytest.approx(times(wanted), rel=0, abs=1e-6)


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".bdf"])
def test_a_saved_file_leaves_the_jumps_out(jumping, tmp_path, suffix):
    path, source = tmp_path / f"saved{suffix}", open_recording(jumping)
    assert main(["convert", str(jumping), "-o", str(path), "--target", "reference"]) == 0
    assert path.stat().st_size < 600_000
    saved = open_recording(path)
    assert saved.jumps == JUMPS
    np.testing.assert_allclose(
        saved.ppg[0].closed_up().samples, source.ppg[0].closed_up().samples, atol=1e-4
    )
    assert times(replay(saved, "reference").beats) == pytest.approx(
        times(replay(source, "reference").beats), rel=0, abs=0.002
    )


@pytest.mark.parametrize("suffix", [".csv", ".edf", ".hea"])
@pytest.mark.parametrize("gap", [(0, 9001), (2501, 12_345), (15_000, 25_000)])
def test_a_jump_anywhere_is_saved_sample_for_sample(tmp_path, suffix, gap):
    channels = tuple(replace(one, series=Spread(one.samples, [gap])) for one in WEARER.channels)
    source = Recording("source", channels)
    saved = open_recording(save_recording(source, tmp_path / f"saved{suffix}").files[-1])
    np.testing.assert_allclose(saved.ecg.samples, source.ecg.samples, atol=1e-3)


def test_denoising_keeps_the_jumps(jumping, brief, tmp_path):
    for path in (jumping, brief):
        assert main(["denoise", str(path), "-o", str(tmp_path / path.name)]) == 0
    long, short = (open_recording(tmp_path / path.name) for path in (jumping, brief))
    assert long.jumps == JUMPS
    found, wanted = long.ppg[0].closed_up().samples, short.ppg[0].samples
    np.testing.assert_allclose(found[~np.isnan(found)], wanted[~np.isnan(wanted)], atol=1e-6)


@pytest.mark.parametrize("restart", [False, True])
def test_a_boards_recording_may_jump(board, tmp_path, restart):
    session, path, rebooted = board(), tmp_path / "session.pwr", False
    with stream(session, 30, record=path) as live:
        for _ in live:
            if restart and live.time_s > 12 and not rebooted:
                session.port.reboot()
                rebooted = True
    lines = path.read_text().splitlines()
    runs = [n for n, line in enumerate(lines) if '"type": "run"' in line]
    first = runs[1] if restart else next(n for n, x in enumerate(lines) if x.startswith("12.800,"))

    def replayed(gap_s):
        def later(match):
            return f"{float(match[0]) + gap_s:.3f}"

        pattern = r'^[\d.]+|(?<="origin_s": )[\d.]+'
        head = [re.sub(r'"until_s": [\d.]+', '"until_s": null', line) for line in lines[:first]]
        moved = [re.sub(pattern, later, line) for line in lines[first:]]
        path.write_text("\n".join([*head, *moved, ""]))
        return replay(path, "reference")

    long, short = replayed(DAY_S + 12.8), replayed(12.8)
    wanted_s = [at_s + DAY_S * (at_s > 20) for at_s in times(short.beats)]
    assert sum(at_s > DAY_S for at_s in wanted_s) > 20
    assert times(long.beats) == pytest.approx(wanted_s, rel=0, abs=1e-6)
    assert len(long.rates) < 2 * 33
    assert long.summary.remarks()[0].startswith("the clock jumps by 24.0 h at 1")
    assert to_feed(long.recording).closed_up().frame_count < 250 * 45
