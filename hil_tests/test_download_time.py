"""A whole night from the emulated Pico's flash, in the board's own time. Use -s for the figure."""

from log_doubles import MadeUpNight, assert_same_beats
from runtimes import require_runtime

from pulsewire import download, simulate
from pulsewire.board.bundle import build_bundle
from pulsewire.link.session import Session
from pulsewire.targets.emulator import EmulatedPort, wear
from pulsewire.targets.emulator.pico import Pico
from pulsewire_fw import protocol
from pulsewire_fw.log.layout import LOG_NAME


def test_a_night_comes_in_under_30_s_and_costs_no_sample(pytestconfig, skip_slow, tmp_path):
    skip_slow()
    require_runtime(pytestconfig, "rp2040")
    night = MadeUpNight(tmp_path / LOG_NAME).wear(8 * 3600).switch_off()
    pico = Pico({**build_bundle("pico-log").files, LOG_NAME: (tmp_path / LOG_NAME).read_bytes()})
    pico.boot()
    wear(pico, "pico-log", simulate(60).recording)
    pico.run(2)
    with Session(EmulatedPort(pico, 0.05), "emulated") as session:
        began_s = pico.time_s
        result = download(session, tmp_path / "night.csv", erase=True)
        took_s = pico.time_s - began_s
        pico.run(1.5)
        (rest,) = download(session).runs
    print(f"{result.log_bytes} bytes in {took_s:.2f} s")
    assert took_s < 30
    assert_same_beats(result.beats[: result.runs[0].beats], night.beats)
    assert (rest.gaps, rest.duration_s > took_s) == ((), True)
    statuses = [one.fields for one in session.inbox if one.code == protocol.MSG_STATUS]
    assert (statuses[-1]["lost_frames"], statuses[-1]["dropped"]) == (0, 0)
