import runpy
from pathlib import Path

import numpy as np
import pytest

from pulsewire.errors import InputError
from pulsewire.link.lowpass import MAX_CUTOFF_HZ, MIN_CUTOFF_HZ, lowpass_taps
from pulsewire_fw import coefficients
from pulsewire_fw.constants import RATE_HZ, TICKS
from pulsewire_fw.pipeline import Pipeline
from pulsewire_fw.tuning import CELL_TICKS, ECG_LAG, PPG_LAG

TIME_S = np.arange(2048) / RATE_HZ


@pytest.mark.parametrize("is_ecg", [True, False])
@pytest.mark.parametrize("mains_hz", [49.9, 50, 60, 60.1, 100])
def test_mains_is_rejected(stage_output, is_ecg, mains_hz):
    def size(hz):
        wave = 10_000 * np.sin(2 * np.pi * hz * TIME_S + 1)
        return stage_output(wave, "fir", is_ecg)[40:].std() / np.sin(np.pi * hz / RATE_HZ)

    assert size(mains_hz) < size(5) / 300


@pytest.mark.parametrize(
    ("stage", "is_ecg", "ticks", "lag"),
    [("fir", True, TICKS, ECG_LAG), ("lowpass", False, CELL_TICKS, PPG_LAG)],
)
def test_the_stated_delay_is_the_true_one(stage_output, stage, is_ecg, ticks, lag):
    slopes = stage_output(50_000 * np.tanh((TIME_S - 1) / 0.05), stage, is_ecg)[: 8000 // ticks]
    centre = np.average(np.arange(len(slopes)) * ticks, weights=slopes)
    assert centre - lag == pytest.approx(RATE_HZ * TICKS, abs=0.5)


def test_the_coefficients_are_not_stale():
    tool = runpy.run_path(str(Path(__file__).parents[4] / "tools" / "make_coefficients.py"))
    assert Path(coefficients.__file__).read_text(encoding="utf-8") == tool["source"]()


def test_every_designed_lowpass_is_taken():
    pipeline = Pipeline(False, 1)
    for cutoff_hz in np.linspace(MIN_CUTOFF_HZ, MAX_CUTOFF_HZ, 43):
        assert pipeline.set_lowpass(0, lowpass_taps(cutoff_hz))
    with pytest.raises(InputError, match="cut-off of 40 Hz"):
        lowpass_taps(40)


@pytest.mark.parametrize(
    "taps", [(0, 0, 0, 0, 0, 0, 1000), (0, 0, 0, 0, -600, 600, 1024), (1 << 29, 0, 0, 0, 0, 0, 0)]
)
def test_unsafe_taps_are_refused(taps):
    pipeline = Pipeline(False, 1)
    assert not pipeline.set_lowpass(0, taps)
    assert tuple(pipeline.ppg[0].lowpass.taps) == coefficients.LOWPASS
