from array import array

import numpy as np
import pytest

from pulsewire_fw.constants import HOP, MAX_PROBE_WORDS, STAGE_NAMES
from pulsewire_fw.pipeline import Pipeline


@pytest.fixture
def stage_output():
    """Run one channel through the firmware, and return all of one stage's output."""

    def run(samples, stage, is_ecg):
        pipeline = Pipeline(is_ecg, int(not is_ecg))
        words = array("i", np.rint(samples).astype(int).tolist())
        probe = array("i", [0] * MAX_PROBE_WORDS)
        output = []
        for offset in range(0, len(words) - HOP + 1, HOP):
            pipeline.step(words, offset)
            output += probe[: pipeline.probe(STAGE_NAMES.index(stage), 0, probe)]
        return np.array(output)

    return run
