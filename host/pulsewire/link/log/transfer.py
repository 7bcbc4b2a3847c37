"""The requests that survey, fetch and erase a board's log."""

import zlib
from contextlib import suppress

from pulsewire.errors import InputError, LinkError
from pulsewire.link.codec import Message
from pulsewire.link.session import Session
from pulsewire.progress import Progress, unwatched
from pulsewire_fw import protocol as p
from pulsewire_fw.log.layout import PIECE_BYTES

_STALL_S = 1.0  # without a piece, after which the missing ones are asked for again
_TRIES = 4  # in a row that bring nothing
NO_LOG = "keeps no log; to make it keep one, add log to the sensors that pulsewire flash installs"


def survey(session: Session) -> dict[str, int]:
    """Have the board write out the beats that it holds, and say how its log stands."""
    answer = session.request(p.MSG_SURVEY, flush=1)
    if answer.code == p.MSG_LOG:
        return answer.fields
    if answer.fields.get("result") == p.RESULT_UNKNOWN:
        raise LinkError(
            f"the firmware on {session.name} is too old to keep a log; pulsewire flash updates "
            "it, and log among its sensors turns the log on"
        )
    if answer.fields.get("result") == p.RESULT_NO_STORAGE:
        raise InputError(f"the board on {session.name} {NO_LOG}")
    raise session.refusal(p.MSG_SURVEY, answer)


def _ask(session: Session, first: int, count: int) -> None:
    answer = session.request(p.MSG_FETCH, piece=first, count=count)
    if answer.fields.get("result") != p.RESULT_OK:
        raise session.refusal(p.MSG_FETCH, answer)


def fetch(session: Session, size: int, progress: Progress = unwatched) -> bytes:
    """The log's first ``size`` bytes. Messages of the live run stay in the session's inbox."""
    pieces: dict[int, bytes] = {}
    total = -(-size // PIECE_BYTES)
    # Any piece that is here already is of an earlier transfer, perhaps of a log since erased.
    others: list[Message] = [one for one in session.inbox if one.code != p.MSG_PIECE]
    session.inbox.clear()

    def collect(wanted: range) -> None:
        deadline = session.now() + _STALL_S
        while wanted[-1] not in pieces and (message := session.receive(deadline - session.now())):
            if message.code != p.MSG_PIECE:
                others.append(message)
                continue
            number, length = message.fields["number"], message.fields["size"]
            due = min(PIECE_BYTES, size - number * PIECE_BYTES)
            content = message.tail.astype("<u2").tobytes()[:length]
            if number in wanted and number not in pieces and len(content) >= due:
                pieces[number] = content[:due]
                deadline = session.now() + _STALL_S
                progress(len(pieces) / total)

    try:
        first = fruitless = 0
        while (had := len(pieces)) < total:
            first = next(n for n in range(first, total) if n not in pieces)
            end = next((n for n in range(first, total) if n in pieces), total)
            _ask(session, first, end - first)
            collect(range(first, end))
            fruitless = 0 if len(pieces) > had else fruitless + 1
            if fruitless == _TRIES:
                raise LinkError(f"the board on {session.name} stopped sending its log")
    except BaseException:
        with suppress(LinkError):
            session.tell(p.MSG_FETCH, piece=0, count=0)
        raise
    finally:
        session.inbox.extendleft(reversed(others))
    return b"".join(pieces[number] for number in range(total))


def erase(session: Session, saved: bytes) -> None:
    """Remove these bytes from the start of the log. What the board logged since stays."""
    words = (*divmod(len(saved), 1 << 16), *divmod(zlib.crc32(saved[-PIECE_BYTES:]), 1 << 16))
    names = ("length_high", "length_low", "check_high", "check_low")
    answer = session.request(p.MSG_ERASE, (), **dict(zip(names, words, strict=True)))
    if answer.code != p.MSG_LOG:
        raise session.refusal(p.MSG_ERASE, answer)
