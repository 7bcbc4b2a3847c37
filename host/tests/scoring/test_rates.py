"""Scoring against reference rates."""

import numpy as np
import pytest

from pulsewire import InputError, simulate
from pulsewire.beats import Beat
from pulsewire.scoring import Share, read_labels, score
from pulsewire.scoring.rates import measure_rates

HEADER = "kind,time_s,end_s,label\n"


def test_each_figure_follows_its_rule():
    times_s = [*range(21), 22]  # 60 bpm, a missed pulse, and then silence
    pulses = [
        Beat("pulse", "A", t, interval_ms=1000 * gap, quality=90, irregular=t == 10)
        for t, gap in zip(times_s, np.diff(times_s, prepend=-1), strict=True)
    ]
    rates = np.array([[0, 4, 60], [4, 14, 62], [14, 24, 60], [40, 48, 70]], float)
    result = measure_rates(rates, pulses)
    assert result.rate_error_bpm == pytest.approx((2 + 0 + 10) / 3)
    assert result.shares == {
        "with_rate": Share(3, 4),
        "wrong_intervals": Share(1, 16),
        "trusted_irregular": Share(1, 17),
    }
    assert measure_rates(rates, []).rate_error_bpm is None


def test_a_record_with_only_rates_is_scored(tmp_path):
    recording = simulate(40, heart_rate_bpm=72).recording
    rows = np.column_stack([channel.samples for channel in recording.channels])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="ecg,ppg", comments="")
    (tmp_path / "a.values.csv").write_text(HEADER + "hr,20,28,100\nhr,28,36,100\n")
    report = score(tmp_path, fs=recording.ecg.rate_hz)
    (record,) = report.records
    assert record.score.rate_error_bpm == pytest.approx(28, abs=2)
    assert record.score.percent("wrong_intervals") > 90
    assert "Rate error bpm" in report.text() and not report.unlabelled


@pytest.mark.parametrize("label", ["", "fast", "0"])
def test_a_bad_rate_is_named(tmp_path, label):
    (tmp_path / "a.values.csv").write_text(f"{HEADER}hr,0,8,{label}\n")
    with pytest.raises(InputError, match="line 2"):
        read_labels(tmp_path / "a.values.csv")
