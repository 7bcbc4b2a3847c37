"""Scoring against reference rates."""

import numpy as np
import pytest

from pulsewire import InputError, simulate
from pulsewire.beats import Beat, ReportedRate
from pulsewire.scoring import Share, read_labels, score
from pulsewire.scoring.rates import measure_rates, measure_trust

HEADER = "kind,time_s,end_s,label\n"


def test_each_figure_follows_its_rule():
    times_s = [*range(21), 22]  # 60 bpm, a missed pulse, and then silence
    pulses = [
        Beat("pulse", "A", t, interval_ms=1000 * gap, quality=90, irregular=t == 10)
        for t, gap in zip(times_s, np.diff(times_s, prepend=-1), strict=True)
    ]
    rates = np.array([[0, 4, 60], [4, 14, 62], [14, 24, 60], [40, 48, 70]], float)
    assert measure_trust(rates, pulses).shares == {
        "wrong_intervals": Share(1, 16),
        "trusted_irregular": Share(1, 17),
    }


def test_the_last_rate_stands_and_silence_is_no_gain():
    rates = np.array([[0, end_s, 100] for end_s in (8, 10, 12, 14, 16)], float)
    rows = [(7, None, 0), (9, 103, 90), (11, None, 0), (14, 120, 90), (15, 95, 10), (16.1, 100, 90)]
    result = measure_rates(rates, [ReportedRate(t, "A", bpm, q) for t, bpm, q in rows])
    assert result.rate_error_bpm == pytest.approx((100 + 3 + 3 + 20 + 5) / 5)
    assert result.shares == {
        "with_rate": Share(4, 5),
        "with_trusted_rate": Share(2, 5),
        "trusted_rates_close": Share(1, 2),
    }
    assert measure_rates(rates, []).rate_error_bpm == 100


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
