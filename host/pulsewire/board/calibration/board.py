"""Calibration through a board: by its own ulab where it can, else here on its raw samples."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pulsewire.beats.updates import Frames
from pulsewire.board.calibration.search import STRETCH_S, NoiseBand, Step, search_stretch
from pulsewire.errors import InputError, LinkError
from pulsewire.link.codec import counted_since
from pulsewire.link.session import Session
from pulsewire_fw import protocol
from pulsewire_fw.constants import GAP, HOP
from pulsewire_fw.upkeep.capture import STRETCH_FRAMES
from pulsewire_fw.upkeep.noise_band import FIRST_CUTOFF

_SETTLE_HOPS = 8  # an optical sensor starts with a jump
_CANNOT = (protocol.RESULT_NO_ULAB, protocol.RESULT_NO_MEMORY, protocol.RESULT_UNKNOWN)


def calibrate_board(session: Session) -> dict[str, NoiseBand]:
    """Search the next 10 s of each of a board's PPG channels. Its detection goes on meanwhile."""
    hello = session.begin_live(protocol.OPTION_SAMPLES)
    try:
        sites = {n: channel.name for n, channel in enumerate(hello.channels) if not channel.is_ecg}
        if not sites:
            raise InputError(f"the board on {session.name} has no PPG channel to calibrate")
        _record(session, 0, _SETTLE_HOPS, len(hello.channels))
        first_hop = _capture(session)
        start = _SETTLE_HOPS if first_hop is None else first_hop
        frames = _record(session, start, STRETCH_FRAMES // HOP, len(hello.channels))
        session.set_options(0)
        return {
            name: (first_hop is not None and _search(session, number))
            or search_stretch(frames[:, number])
            for number, name in sites.items()
        }
    finally:
        with suppress(LinkError):
            session.begin_live()  # a new run frees the capture


def search_hosted(session: Session, frames: Frames) -> list[NoiseBand]:
    """Have a board search one stretch of [frames, PPG channels], for comparison with the host."""
    sites = frames.shape[1]
    hello = session.begin_hosted(False, sites)
    try:
        if _capture(session) is None:
            raise LinkError(f"the board on {session.name} lacks ulab, or the memory to search")
        step = min(protocol.MAX_FEED_FRAMES, hello.feed_words // sites)
        for at in range(0, STRETCH_FRAMES, step):
            session.request(protocol.MSG_FEED, frames[at : at + step], position=at)
        bands = [band for site in range(sites) if (band := _search(session, site))]
        if len(bands) < sites:
            raise LinkError(f"the board on {session.name} lacks the memory to search")
        return bands
    finally:
        with suppress(LinkError):
            session.begin_live()


def _ask(session: Session, channel: int) -> dict[str, int] | None:
    answer = session.request(protocol.MSG_CALIBRATE, channel=channel)
    if answer.code == protocol.MSG_BAND:
        return dict(answer.fields)
    if answer.fields.get("result") in _CANNOT:
        return None
    raise session.refusal(protocol.MSG_CALIBRATE, answer)


def _capture(session: Session) -> int | None:
    fields = _ask(session, protocol.CAPTURE_ALL)
    return None if fields is None else fields["first_hop"]


def _search(session: Session, channel: int) -> NoiseBand | None:
    steps = []
    for _ in range(FIRST_CUTOFF):
        if (fields := _ask(session, channel)) is None:
            return None
        steps.append(Step(*(fields[name] for name in Step._fields)))
        if steps[-1].found != protocol.FOUND_NOT_YET:
            return replace(NoiseBand.from_steps(steps), on_board=True)
    raise LinkError(f"the search on {session.name} did not end")


def _record(session: Session, first_hop: int, hops: int, channels: int) -> Frames:
    """The samples of these hops. Those that are lost on the way stay gaps."""
    frames = np.full((hops, HOP, channels), GAP, np.int32)
    deadline = session.now() + 2 * STRETCH_S
    done = 0
    while done < first_hop + hops:
        message = session.receive(session.timeout_s)
        if message is None:
            raise session.silence()
        if message.restarted and done:
            raise LinkError(f"the board on {session.name} reset during calibration")
        if session.now() > deadline:
            raise LinkError(f"the sensors on {session.name} give no samples; try pulsewire doctor")
        if message.code == protocol.MSG_SAMPLES:
            done += counted_since(message.fields["hops"], done)
            if first_hop < done <= first_hop + hops:
                frames[done - first_hop - 1] = message.tail.reshape(HOP, channels)
    return frames.reshape(-1, channels)
