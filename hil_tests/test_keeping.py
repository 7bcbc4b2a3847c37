"""The log's bytecode with 31-bit integers and a locked heap, held to the reference's beats."""

import numpy as np
import wasm32
from runtimes import require_runtime

from pulsewire.board.bundle import Patch, build_modules
from pulsewire.link.log import transfer
from pulsewire.link.log.blocks import read_blocks
from pulsewire.link.session import Session
from pulsewire.reference.pipeline import run
from pulsewire_fw import constants as c
from pulsewire_fw import protocol as p
from pulsewire_fw.log import layout as f

WEEK = 7 * 86400 * c.TICKS_PER_S
BLOCK_HOPS = 70
SOONER = Patch(f.__name__, f"BLOCK_HOPS = {f.BLOCK_HOPS}", f"BLOCK_HOPS = {BLOCK_HOPS}")


class LoggingPort(wasm32.Wasm32Port):
    """Each turn is a hop."""

    def __init__(self, samples):
        modules = [f"pulsewire_fw.{name}" for name in ("device", "log.keeper", "runtime.locked")]

        def lay_out(folder):
            build_modules(modules, None, patches=[SOONER]).write(folder)
            (folder / "samples.bin").write_bytes(samples.astype("<i4").tobytes())

        self._start(lay_out, wasm32.HERE / "guest_log.py")

    def run_to(self, hops):
        while self._turns < hops:
            assert b"Traceback" not in (heard := self.read(1 << 16)), heard


def test_logging_fetching_and_a_failed_write_allocate_nothing(pytestconfig, wearer):
    require_runtime(pytestconfig, "wasm32")
    waves = wearer(11)[: 80 * c.HOP]
    samples = np.column_stack([waves, np.zeros((len(waves), c.AXES), np.int32)])
    with Session(port := LoggingPort(samples), "wasm32") as session:
        port.run_to(100)
        session.request(p.MSG_LIVE, options=0)
        port.run_to(110)
        data = transfer.fetch(session, transfer.survey(session)["used"])
        port.run_to(210)
        state = transfer.survey(session)
    assert (state["state"], state["used"]) == (p.LOGGING_FAILED, len(data))

    first, second, third = read_blocks(data)
    events = run(samples, True, [0, 0], {}, has_motion=True).events.tolist()
    wanted = [
        (event[c.EVENT_CHANNEL], WEEK + (hop + 1) * c.HOP_TICKS - event[c.EVENT_AGE])
        for hop, *event in events
        if hop < BLOCK_HOPS and event[c.EVENT_KIND] != c.KIND_OVERDUE
    ]
    assert len(wanted) > 15 and [(beat.channel, beat.time) for beat in first.beats] == wanted
    lost = sum(frames for _, frames in second.losses)
    assert lost * c.TICKS == second.end - WEEK - len(samples) * c.TICKS > 0
    assert third.after == f.AFTER_RESTART and third.start >= second.end
