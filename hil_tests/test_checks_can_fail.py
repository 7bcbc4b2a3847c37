"""A deliberately wrong coefficient is caught, and blamed on the right stage."""

import pytest
from runtimes import RUNTIMES, open_runtime

from pulsewire import simulate, verify
from pulsewire.board.bundle import Patch
from pulsewire.recordings.feed import Setup
from pulsewire.reference.target import ReferenceTarget
from pulsewire.targets import BoardTarget
from pulsewire.targets.verification import first_difference
from pulsewire_fw.coefficients import NOTCH_OUTER
from pulsewire_fw.stages import fir

TAPS = [0, 0, 0, 16, 96, 240, 320]
WRONG_TAPS = [0, 0, 0, 17, 95, 240, 320]


def test_a_wrong_lowpass_coefficient_is_caught(target, wearer):
    samples = wearer(0.25)
    expected = ReferenceTarget().trace(Setup(True, 2, lowpass={1: TAPS}), [samples])
    actual = target.trace(Setup(True, 2, lowpass={1: WRONG_TAPS}), [samples])
    difference = first_difference(expected, actual, ["ECG", "PPG"])
    assert (difference.stage, difference.channel) == ("lowpass", "PPG")
    assert difference.sample < len(samples)


def test_a_hosted_runs_settings_do_not_outlast_it(thorough, target, assert_exact, wearer):
    samples = wearer(1)
    target.trace(Setup(True, 2, delays={0: 50}, lowpass={1: WRONG_TAPS}), [samples[:1]])
    assert_exact(samples)


def test_a_build_with_a_wrong_fir_coefficient_is_caught(target, monkeypatch, request):
    if target.name == "python":
        monkeypatch.setattr(fir, "NOTCH_OUTER", NOTCH_OUTER + 1)
    elif target.name in RUNTIMES:
        right, wrong = (f"NOTCH_OUTER = {value}" for value in (NOTCH_OUTER, NOTCH_OUTER + 1))
        patch = Patch("pulsewire_fw.coefficients", right, wrong)
        session = open_runtime(request.config, target.name, patches=[patch])
        request.addfinalizer(session.close)
        target = BoardTarget(session)
    else:
        pytest.skip("these tests do not reflash a real board")
    result = verify(simulate(0.25, sites=0).recording, target)
    assert not result
    assert (result.difference.stage, result.difference.channel) == ("fir", "ECG")
