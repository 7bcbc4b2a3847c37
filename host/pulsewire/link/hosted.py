"""A hosted run: the host feeds samples, and gets back everything they cause or an error."""

from collections.abc import Generator, Iterable
from contextlib import suppress

from pulsewire.beats.updates import Frames
from pulsewire.errors import LinkError
from pulsewire.link.codec import Message, counted_since
from pulsewire.link.session import Session
from pulsewire.recordings.feed import Setup
from pulsewire_fw import protocol


def run_hosted(
    session: Session, setup: Setup, blocks: Iterable[Frames], options: int = 0
) -> Generator[tuple[int, Message], None, None]:
    """Feed blocks to a board; yield its messages, each with the unwrapped count of hops done.

    One feed message is in flight at a time, and is sent again if its answer does not come. Output
    cannot be asked for again, so losing any is a LinkError. The board goes back to live sampling
    when the run ends, however it ends.
    """
    hello = session.begin_hosted(
        setup.has_ecg, setup.channels - setup.has_ecg, options, setup.has_motion
    )
    stride = setup.stride if hello.has_motion else setup.channels
    try:
        for channel, ticks in setup.delays.items():
            session.set_delay(channel, ticks)
        for channel, taps in setup.lowpass.items():
            session.set_lowpass(channel, taps)
        if setup.lights:
            session.set_lights(*setup.lights)
        step = min(protocol.MAX_FEED_FRAMES, hello.feed_words // stride)
        position = hops = 0
        for block in blocks:
            for start in range(0, len(block), step):
                piece = block[start : start + step, :stride]
                for message in _feed(session, piece, position):
                    if "hops" in message.fields:
                        hops += counted_since(message.fields["hops"], hops)
                        yield hops, message
                position += len(piece)
    finally:
        with suppress(LinkError):
            session.tell(protocol.MSG_LIVE, options=0)


def _feed(session: Session, piece: Frames, position: int) -> list[Message]:
    position &= protocol.SEQUENCE_MASK
    try:
        answer = session.request(protocol.MSG_FEED, piece, position=position)
    except LinkError:
        if not any(message.restarted for message in session.inbox):
            raise
        answer = session.inbox[-1]
    messages = [*session.inbox, answer]
    session.inbox.clear()
    if any(message.restarted for message in messages):
        raise LinkError(f"the board on {session.name} reset, or gave up waiting for samples")
    if lost := session.decoder.losses.lost_messages:
        raise LinkError(
            f"{lost} message(s) from the board on {session.name} were lost, so the result would "
            "be incomplete; check the cable and try again"
        )
    if answer.fields.get("result") != protocol.RESULT_OK:
        raise session.refusal(protocol.MSG_FEED, answer)
    return messages
