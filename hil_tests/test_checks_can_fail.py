"""A deliberately wrong coefficient is caught, and blamed on the right stage."""

from pulsewire.link.hosted import Setup
from pulsewire.targets.reference import ReferenceTarget
from pulsewire.verification import first_difference

TAPS = [0, 0, 0, 16, 96, 240, 320]
WRONG_TAPS = [0, 0, 0, 17, 95, 240, 320]


def test_a_wrong_lowpass_coefficient_is_caught(target, wearer):
    samples = wearer(1.5)
    expected = ReferenceTarget().trace(Setup(True, 2, lowpass={1: TAPS}), [samples])
    actual = target.trace(Setup(True, 2, lowpass={1: WRONG_TAPS}), [samples])
    difference = first_difference(expected, actual, ["ECG", "PPG"])
    assert (difference.stage, difference.channel) == ("lowpass", "PPG")
    assert difference.sample < len(samples)


def test_a_hosted_runs_settings_do_not_outlast_it(target, assert_exact, wearer):
    samples = wearer(1)
    target.trace(Setup(True, 2, delays={0: 50}, lowpass={1: WRONG_TAPS}), [samples[:1]])
    assert_exact(samples)
