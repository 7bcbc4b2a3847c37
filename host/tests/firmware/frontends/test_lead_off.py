import numpy as np
import pytest

from pulsewire_fw.constants import GAP, HOP, RATE_HZ
from pulsewire_fw.frontends.lead_off import LeadOff
from pulsewire_fw.interfaces import FAULT_LEADS_OFF


@pytest.mark.parametrize("mains_hz", [0, 50, 60])
def test_a_lead_that_is_off_blanks_the_ecg_until_the_amplifier_has_settled(bench, mains_hz):
    def minus():
        return 1 < bench.time_s < 6 and bench.time_s * mains_hz % 1 < 0.5

    bench.start(LeadOff(bench.ecg(), lambda: False, minus))
    bench.run(2)
    assert (bench.run(4) == GAP).all()
    assert bench.faults == {FAULT_LEADS_OFF}
    bench.run(3)
    assert 6.9 < np.flatnonzero(bench.frames == GAP)[-1] / RATE_HZ < 7.3
    assert (bench.front_end.faults[0], bench.ring.lost()) == (0, 0)


def test_one_high_reading_blanks_one_hop_and_is_no_fault(bench):
    readings = iter([False] * 5 + [True])
    bench.start(LeadOff(bench.ecg(), lambda: next(readings, False)))
    assert np.count_nonzero(bench.run(3) == GAP) == HOP
    assert bench.faults == {0}
