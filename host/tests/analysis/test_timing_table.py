"""Pairing, the timing table, and the command."""

import csv
import io

import numpy as np
import pytest

from pulsewire import InputError, analyze, simulate
from pulsewire.analysis.timing import pair_beats
from pulsewire.beats import COLUMNS
from pulsewire.cli import main

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def heart(spread_s, count=300, period_s=0.6):
    return np.cumsum(period_s + spread_s * np.random.default_rng(1).normal(size=count))


def jittered(times_s):
    return times_s + 0.002 * np.random.default_rng(2).normal(size=len(times_s))


@pytest.mark.parametrize("delay_s", [0.2, 0.59, 0.65, 1.3])
@pytest.mark.parametrize("spread_s", [0.02, 0.1])
def test_pairs_survive_long_delays_and_missed_beats(delay_s, spread_s):
    r_s = heart(spread_s)
    seen, felt = np.arange(300) % 17 != 5, np.arange(300) % 13 != 3
    pairs = pair_beats(r_s[seen], jittered(r_s + delay_s)[felt])
    np.testing.assert_array_equal(pairs.pick(r_s[seen]), np.where(seen, r_s, np.nan)[felt])
    assert not pairs.ambiguous.any()


def test_a_paced_rhythm_takes_the_shortest_delay_and_says_so():
    r_s = heart(0)
    pulse_s = jittered(r_s + 0.8)[:-1]
    pairs = pair_beats(r_s, pulse_s)
    np.testing.assert_allclose(pulse_s - pairs.pick(r_s), 0.2, atol=0.01)
    assert pairs.ambiguous.all()


def test_a_delay_too_short_for_a_pat_is_not_reported():
    r_s = heart(0)
    pulse_s = jittered(r_s + 0.03)[1:]
    pairs = pair_beats(r_s, pulse_s)
    np.testing.assert_allclose(pulse_s - pairs.pick(r_s), 0.63, atol=0.01)
    assert pairs.ambiguous.all()


def test_a_drifting_delay_is_followed():
    r_s = heart(0.03, 1000)
    pairs = pair_beats(r_s, r_s + np.linspace(0.2, 1.0, 1000))
    assert pairs.index.tolist() == list(range(1000))


def test_unrelated_beats_are_not_paired():
    other_s = np.cumsum(np.random.default_rng(3).uniform(0.5, 1.1, 200))
    assert (pair_beats(heart(0.05), other_s).index < 0).all()


@pytest.mark.parametrize("times_s", [[2, 1], [1, np.nan], [[1, 2]], "soon"])
def test_times_are_checked(times_s):
    with pytest.raises(InputError, match="later_s"):
        pair_beats([1, 2], times_s)


def test_eight_sites():
    pats_ms = np.array([240, 180.5, 250.7, 262.1, 300, 333.3, 420, 1100])
    wearer = simulate(30, 1, pat_ms=pats_ms, premature=0.1)
    result = analyze(wearer.recording, distances_m={"PPG1": 0.8, "ppg2": 0.3, "PPG7": 1.7})
    table = result.table
    assert table.pat_ms.shape == (len(wearer.r_s), 8)
    assert np.abs(table.pat_ms[:-2] - pats_ms).max() < 3
    np.testing.assert_allclose(table.median_ptt_ms()[1:], pats_ms[1:] - 240, atol=0.5)
    expected = [np.nan, 0.5 / 0.0595, *[np.nan] * 4, 5, np.nan]
    np.testing.assert_allclose(table.median_pwv_m_s(), expected, rtol=0.01)
    assert result.summary.channels["PPG8"].ptt_ms == pytest.approx(860, abs=1)
    assert "PPG7: pulse wave velocity 5.0" in str(result)
    early_s = [beat.time_s for beat in result.beats if (beat.kind, beat.rhythm) == ("r", "early")]
    due_s = wearer.r_s[wearer.premature]
    assert len(due_s) > 1
    np.testing.assert_allclose([t for t in early_s if t > 5], due_s[due_s > 5], atol=0.004)


def test_two_sites_take_the_same_r_peak_when_the_rhythm_cannot_say_which():
    wearer = simulate(30, heart_rate_bpm=100, rate_variation=0, pat_ms=[620, 720])
    pulses = [beat for beat in analyze(wearer.recording).beats if beat.channel == "PPG2"][1:]
    assert all(beat.pat_ambiguous for beat in pulses)
    np.testing.assert_allclose(
        [(b.pat_ms, b.ptt_ms) for b in pulses], [(720, 100)] * len(pulses), atol=3
    )


@pytest.fixture(scope="module")
def channels():
    recording = simulate(20, 2, fs=500, pat_ms=[200, 300]).recording
    return [channel.samples for channel in recording.channels]


def test_an_ecg_alone(channels):
    result = analyze(fs=500, ecg=channels[0])
    assert list(result.table.columns()) == ["time_s", "interval_ms", "quality"]
    assert result.summary.channels["ECG"].heart_rate_bpm == pytest.approx(72, abs=1)


@pytest.mark.parametrize(
    "ecg", [None, np.zeros(10_000), np.random.default_rng(0).normal(size=10_000)]
)
def test_without_a_usable_ecg_the_rows_are_the_first_sites_pulses(channels, ecg):
    result = analyze(fs=500, ecg=ecg, ppg=channels[1:], distances_m=0.6, landmark="foot")
    assert len(result.table) == len(result.sites[0].track)
    assert all(beat.pat_ms is None for beat in result.beats)
    assert result.table.median_pwv_m_s()[1] == pytest.approx(6, rel=0.02)
    assert ("ECG: no trusted beats" in str(result)) == (ecg is not None)


def test_a_dead_site_spoils_no_other(channels):
    ppg = {"off": np.zeros(10_000), "toe": channels[2]}
    result = analyze(fs=500, ecg=channels[0], ppg=ppg, distances_m=0.5)
    assert result.summary.channels["toe"].pat_ms == pytest.approx(300, abs=2)
    assert "off: no trusted beats: the signal is flat" in str(result)
    assert "toe: no pulse wave velocity" in str(result)


def test_a_further_site_that_comes_sooner_has_no_velocity(channels):
    result = analyze(fs=500, ppg=channels[:0:-1], distances_m=0.5)
    assert np.isnan(result.table.pwv_m_s).all()
    assert "is not later" in str(result)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fs": None}, "rate"),
        ({"fs": "fast"}, "number"),
        ({"fs": 0}, "Hz|fs"),
        ({"source": np.zeros(9)}, "by name"),
        ({"source": "a.csv"}, "not arrays"),
        ({"landmark": "notch"}, "landmark"),
        ({"distances_m": 85}, "metres"),
        ({"distances_m": [1, 2, 3]}, "3 distances for 2"),
        ({"distances_m": [1, 1]}, "differs"),
        ({"distances_m": {"ear": 1}}, "'PPG1', 'PPG2'"),
        ({"output": "a.csv", "table": "./a.csv"}, "both"),
    ],
)
def test_bad_arguments(channels, arguments, cause):
    with pytest.raises(InputError, match=cause):
        analyze(**{"fs": 500, "ppg": channels[1:], **arguments})


@pytest.fixture
def file(channels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.column_stack(channels)
    np.savetxt("rest.csv", values, "%.4f", ",", header="ECG,PPG ear,=PPG toe", comments="")
    return tmp_path / "rest.csv"


def test_the_command_writes_both_tables(file, capsys):
    flags = ["--fs", "500", "-o", "beats.csv", "--table", "table.csv", "--distance", "=PPG toe=0.7"]
    assert main(["analyze", "rest.csv", *flags]) == 0
    assert "pulse wave velocity 7.0" in capsys.readouterr().out
    beats, table = (
        list(csv.DictReader(io.StringIO(file.with_name(name).read_text())))
        for name in ("beats.csv", "table.csv")
    )
    assert tuple(beats[0]) == COLUMNS
    assert [row["time_s"] for row in table] == [b["time_s"] for b in beats if b["kind"] == "r"]
    toe = [beat for beat in beats if beat["channel"] == "'=PPG toe"]
    assert table[3]["'=PPG toe_pat_ms"] == toe[3]["pat_ms"]
    assert float(toe[3]["ptt_ms"]) == pytest.approx(100, abs=2)
    assert float(table[3]["'=PPG toe_pwv_m_s"]) == pytest.approx(7, rel=0.02)
    assert table[0]["interval_ms"] == ""


@pytest.mark.parametrize(("flag", "start"), [("-o", "kind,channel"), ("--table", "time_s,")])
def test_a_table_on_standard_output_stands_alone(file, capsys, flag, start):
    assert main(["analyze", "rest.csv", "--fs", "500", flag, "-"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith(start)
    assert "bpm" in err and "bpm" not in out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--table", "rest.csv"], "is the input"),
        (["-o", "rest.csv"], "is the input"),
        (["-o", "old.csv", "--seconds", "0.5"], "too short"),
        (["-o", "-", "--table", "-"], "both"),
        (["--distance", "1", "--distance", "PPG ear=1"], "--distance"),
    ],
)
def test_a_refusal_loses_nothing(file, capsys, flags, cause):
    file.with_name("old.csv").write_text("kept")
    before = {path: path.read_bytes() for path in file.parent.iterdir()}
    assert main(["analyze", "rest.csv", "--fs", "500", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in file.parent.iterdir()} == before
