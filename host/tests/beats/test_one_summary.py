"""Every outlet gives the same figures, and withholds the same ones for the same reasons."""

import csv
import html
import io
import json

import pytest

import pulsewire
from pulsewire.analysis.study_rows import conditions_text, rows_of
from pulsewire.beats import Beat, Summary
from pulsewire.beats.figures import FIGURES, OF_MODEL, PRINTED
from pulsewire.cli import main
from pulsewire.link.vitals import Vitals
from pulsewire.recordings import open_recording
from pulsewire.recordings.conditions import Condition

ATTRIBUTES = {"rate_bpm": "heart_rate_bpm"} | {
    name: name for name in ("tracked_rate_bpm", "sdnn_ms", "rmssd_ms", "pat_ms", "ptt_ms")
}
WEARERS = {
    "steady": ({"seconds": 60, "sites": 2}, None),
    "brief": ({"seconds": 12}, "too few normal intervals for variability"),
    "ectopic": ({"seconds": 90, "premature": 0.45}, "variability is not given"),
    "fibrillation": ({"seconds": 90, "irregular": True}, "in an irregular rhythm"),
}


def check_summary(summary):
    """The attributes, the table, the text and JSON agree."""
    header, *lines = summary.rows()
    plain = json.loads(json.dumps(summary.as_dict()))["channels"]
    for channel, line, entry in zip(summary.channels.values(), lines, plain, strict=True):
        cells = dict(zip(header, line, strict=True))
        said = [text for text in str(summary).splitlines() if text.startswith(f"{channel.name}: ")]
        for name, attribute in ATTRIBUTES.items():
            assert getattr(channel, attribute) == channel.figure(name)
        for name, figure in PRINTED.items():
            value = channel.figure(name)
            assert entry[name] == value
            if value is not None:
                assert cells[figure.title] == f"{value:.1f} {figure.unit}"
            elif name in entry["withheld"]:
                assert cells[figure.title] == "-"
                assert "\n".join(said).count(entry["withheld"][name]) == 1
            else:
                assert not cells.get(figure.title)


def check_offline(recording):
    """So do SUMMARY.csv and the table of conditions. Returns the ECG's reasons."""
    result, file = pulsewire.analyze(recording), io.StringIO()
    check_summary(result.summary)
    pulsewire.summarize(recording).write(file)
    saved, rows = csv.DictReader(io.StringIO(file.getvalue())), rows_of(result)
    for channel, row, cells in zip(result.summary.channels.values(), rows, saved, strict=True):
        assert channel.figures().items() <= row.items()
        assert channel.withheld().items() <= row["withheld"].items()
        for name in FIGURES.keys() - OF_MODEL:
            if row[name] is None:
                assert not cells[name] and row["withheld"].get(name, "") in cells["note"]
            else:
                assert float(cells[name]) == pytest.approx(row[name], rel=1e-4, abs=1e-3)
        for name in PRINTED:
            shown = row["withheld"].get(name, "") if row[name] is None else f"{row[name]:.1f}"
            assert shown in conditions_text([row])
    return rows[0]["withheld"]


@pytest.mark.parametrize("name", WEARERS)
def test_the_outlets_agree(name):
    settings, reason = WEARERS[name]
    recording = pulsewire.simulate(**settings).recording
    replayed = pulsewire.replay(recording, "reference").summary
    check_summary(replayed)
    for withheld in check_offline(recording), replayed.channels["ECG"].withheld():
        assert reason in withheld["sdnn_ms"] if reason else "sdnn_ms" not in withheld


def test_a_runners_tracked_rate_is_in_every_outlet():
    recording = pulsewire.simulate(40, steps_per_min=160, heart_rate_bpm=130).recording
    check_offline(recording)
    _, ppg = pulsewire.summarize(recording).rows
    assert ppg["tracked_rate_bpm"] == pytest.approx(130, abs=10)


def test_real_fibrillation_has_no_variability_anywhere(data_dir):
    path = data_dir / "mimic_perform/mimic_perform_af_001.hea"
    withheld = check_offline(open_recording(path, seconds=120))
    assert "in an irregular rhythm" in withheld["sdnn_ms"] == withheld["rmssd_ms"]


def test_the_commands_and_the_report_give_the_reason(tmp_path, capsys):
    path, page = str(tmp_path / "af.csv"), tmp_path / "af.html"
    pulsewire.convert(pulsewire.simulate(60, sites=0, irregular=True).recording, path)

    def run(*words):
        assert main([*words]) == 0
        return capsys.readouterr().out

    for command in ("replay", "analyze"):
        (ecg,) = json.loads(run(command, path, "--json"))["records"][0]["channels"]
        assert ecg["sdnn_ms"] is None and ecg["withheld"]["sdnn_ms"] in run(command, path)
    run("report", path, "--offline", "-o", str(page))
    text = html.unescape(page.read_text(encoding="utf-8"))
    assert ecg["withheld"]["sdnn_ms"] in text and f"{ecg['rate_bpm']:.1f} bpm" in text


@pytest.mark.parametrize("count", [4, 11])
def test_the_live_figures_are_the_summarys(count):
    summary, vitals = Summary(["ECG", "PPG"], True), Vitals(["ECG", "PPG"], True)
    time_s = 0
    for index in range(count):
        ms = 800 + 7 * (index % 3)
        time_s += ms / 1000
        known = {"pat_ms": 200 + index, "pat_ambiguous": index % 3 == 0, "irregular": False}
        beat = Beat("pulse", "PPG", time_s, interval_ms=ms, quality=90, **known)
        summary.add(beat)
        vitals.add(beat)
    for now, whole in zip(vitals.read(time_s).channels, summary.channels.values(), strict=True):
        assert (now.heart_rate_bpm, now.pat_ms) == (whole.heart_rate_bpm, whole.pat_ms)
        assert now.pat_ambiguous == whole.pat_doubtful
        for name in ("rate_bpm", "pat_ms"):
            assert now.withheld.get(name) == whole.withheld().get(name)
        assert now.withheld["rhythm"] == whole.withheld()["irregular_percent"]
    assert (now.pat_ms, now.pat_ambiguous) == ((205, True) if count == 11 else (None, False))


def test_counting_from_arrays_equals_counting_the_beats_a_few_at_a_time():
    result = pulsewire.analyze(pulsewire.simulate(120, sites=2, premature=0.3).recording)
    for name, whole in result.summary.channels.items():
        spans, parts = result.spans(name), Summary(list(result.tracks), True).channels[name]
        for at in range(0, len(spans.beats), 7):
            parts.count(spans.beats[at : at + 7], spans.judged[at : at + 7])
        parts.measures = whole.measures
        assert parts.as_dict() == whole.as_dict()
    assert result.summary.channels["ECG"].irregular


def test_the_table_of_conditions_explains_its_dashes_and_nothing_else():
    result = pulsewire.analyze(pulsewire.simulate(60, sites=0).recording)
    rows = rows_of(result, [Condition(0, 10, "brief"), Condition(10, 55, "rest")])
    header, brief, rest, *breathing, reason, why = conditions_text(rows).splitlines()
    assert [line.split()[-1][:3] for line in breathing] == ["bre", "-", "13."]
    assert why == f"ECG, brief: {rows[0]['withheld']['breaths_per_min']}"
    assert header.split() == ["start_s", "end_s", "beats", "rate_bpm", "sdnn_ms", "rmssd_ms"]
    assert brief.split()[-2:] == ["-", "-"] and "-" not in rest
    assert reason == f"ECG, brief: {rows[0]['withheld']['sdnn_ms']}"
    assert "no LF power" in rows[1]["note"]
