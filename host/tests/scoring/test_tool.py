"""The parts of tools/accuracy.py that a table's truth rests on."""

from pathlib import Path

import numpy as np
import pytest
import wfdb

from pulsewire.errors import InputError
from pulsewire.recordings import Recording
from pulsewire.recordings.feed import Setup
from pulsewire.scoring import Counts, Detection, Labels, RecordScore, Score, Share
from pulsewire.scoring.figures import SHARES
from pulsewire_fw.constants import GAP, SAMPLE_MAX

TIMES_S = np.arange(6000) / 300
WAVE = np.cos(2 * np.pi * 2 * TIMES_S)
RECORDING = Recording.from_arrays(300, WAVE, WAVE, polarity=1)


@pytest.fixture
def tool(tools):
    return tools("accuracy")


def test_only_the_marked_text_is_rewritten(tool):
    text = "a\n<!-- x -->\nold\n<!-- end -->\nb\n<!-- y -->\nkept\n<!-- end -->\n"
    assert tool.rewritten(text, {"x": "new"}) == text.replace("old\n", "\nnew\n\n")
    with pytest.raises(InputError, match="markers"):
        tool.rewritten(text, {"z": "new"})


def test_a_missed_target_is_marked(tool):
    assert [tool.target(value, 90) for value in (90, 89.999)] == ["90", "90 (missed)"]
    assert [tool.target(value, 4, at_most=True) for value in (3, 5)] == ["4", "4 (missed)"]


def test_the_added_delay_is_exact(tool):
    delayed = tool.variants.with_delayed_ppg(RECORDING, 0.7).ppg[1].samples
    expected = np.cos(2 * np.pi * 2 * (TIMES_S - 0.0007))
    np.testing.assert_allclose(delayed[300:-300], expected[300:-300], atol=1e-4)


def test_noise_is_added_at_the_stated_ratio(tool, tmp_path):
    noise = np.random.default_rng(0).normal(size=(7000, 2))
    wfdb.wrsamp("em", 300, ["mV"] * 2, ["n1", "n2"], noise, fmt=["16"] * 2, write_dir=str(tmp_path))
    for channel in tool.variants.with_noise(RECORDING, tmp_path / "em", 6).channels:
        snr_db = 10 * np.log10(WAVE.var() / (channel.samples - WAVE).var())
        assert snr_db == pytest.approx(6, abs=0.2)


def test_the_firmware_gets_the_amplified_counts(tool, monkeypatch):
    fed = []
    monkeypatch.setattr(
        "pulsewire.reference.target.run",
        lambda samples, *rest, **named: fed.append(samples),
    )
    tool.variants.Amplified(10).trace(Setup(True, 1), [np.array([[7], [GAP], [-SAMPLE_MAX]])])
    assert fed[0][:3, 0].tolist() == [70, GAP, -SAMPLE_MAX]


def test_our_rate_error_stands_beside_the_published_ones(tool):
    shares = dict.fromkeys(SHARES, Share(4, 5)) | {"trusted_rates_close": Share(49, 50)}
    both = tool.Both(Score(shares=shares, rate_errors_bpm=(2.0,)))
    lines = tool.motion_table({name: {(1, True): both} for name in tool.MOTION_SETS})
    assert "| `spc2015` | 2.00 | 1.5 (missed) | 2.34 | 1.28 | 1.02 |" in lines
    assert "| `bami1` | 2.00 | 3 | - | - | - |" in lines
    assert "| `bami1` | 80.00 | 80.00 | 98.00 | 70 | 97 |" in lines


def test_a_refused_record_counts_as_missed(tool):
    flat = Recording.from_arrays(300, np.zeros(6000))
    result = tool.offline.analyzed(flat, Labels(r_s=np.arange(5.5, 19)))
    assert result.detections["r"].counts == Counts(0, 14, 0)


def test_kept_peers_stay_beside_new_scores(tool):
    page = "| T | F1 | sleepecg | NeuroKit2 | wfdb xqrs |\n|---|\n| a | 1 | 2 | 3 | 4 |\n"
    both = tool.Both(*(Score({"r": Detection(Counts(n, 1, 1))}) for n in (3, 9)))
    _, row = tool.f1_rows("T", {"a": both}, "r", tool.cells_of(page))
    assert row == ["a", "75.00", "3", "1", "1", "90.00", "2", "3", "4"]
    with pytest.raises(InputError, match="no peers' scores for b"):
        tool.f1_rows("T", {"b": both}, "r", tool.cells_of(page))


def test_only_a_record_without_labels_to_score_is_left_out(tool):
    good, empty, bad = (
        RecordScore(Path("a"), error=error) for error in (None, "no label is left to score", "torn")
    )
    assert tool.offline.scorable([good, empty]) == [good]
    for records in ([good, bad], [empty]):
        with pytest.raises(InputError):
            tool.offline.scorable(records)
