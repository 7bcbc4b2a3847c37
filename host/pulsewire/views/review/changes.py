"""What a request of the page does to the rows of the edits file."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.timing.editing import snapped
from pulsewire.errors import InputError
from pulsewire.recordings import edit
from pulsewire.recordings.edit import Edit
from pulsewire.views.review.fields import Fields, choice, number
from pulsewire.views.review.revision import Revision, Rows
from pulsewire.views.server import BadRequest

ACTIONS = (*edit.ACTIONS, "include", "forget")

_SAME_S = 0.04  # a row this near to a beat is about that beat
_PAST = {
    "add": "Added",
    "remove": "Removed",
    "call": "Called",
    "exclude": "Excluded",
    "include": "Included",
    "forget": "Forgot",
}


class Change(NamedTuple):
    """The rows about one place, before and after. It leaves all others alone."""

    text: str
    channel: str | None
    time_s: float
    about: Callable[[Edit], bool]
    before: Rows
    after: Rows

    @property
    def done(self) -> str:
        """The text, in the past tense."""
        verb, _, rest = self.text.partition(" ")
        return f"{_PAST[verb]} {rest}."

    def reversed(self) -> "Change":
        """The change that takes this one back."""
        return self._replace(before=self.after, after=self.before)

    def fits(self, rows: Rows) -> bool:
        """Whether nobody has touched its place."""
        return set(filter(self.about, rows)) == set(self.before)

    def applied_to(self, rows: Rows) -> Rows:
        """New rows go last, since the later of two rows wins."""
        kept = [row for row in rows if row in self.after or not self.about(row)]
        return (*kept, *(row for row in self.after if row not in self.before))


def change_of(now: Revision, fields: Fields) -> tuple[Change, Revision]:
    """The change that is asked for, and what it leads to. Nothing is saved yet."""
    action, time_s = choice(fields, "action", ACTIONS), number(fields, "time_s")
    if action == "forget":
        name = fields.get("channel") or ""
        stale = [row for row, _ in now.unmatched if (row.channel, row.time_s) == (name, time_s)]
        if not stale:
            raise InputError("There is no such edit among those that match nothing.")
        return _spans(now, f"forget the edit: {stale[0]}", stale[:1], ())
    is_all = action in ("exclude", "include") and fields.get("channel") in (None, "")
    name = "" if is_all else choice(fields, "channel", now.marks)
    if action == "exclude":
        try:
            row = Edit(action, name, time_s, number(fields, "end_s"))
        except InputError as error:
            raise BadRequest(str(error)) from error
        if row in now.rows:
            raise InputError("That span is excluded already.")
        return _spans(now, f"exclude {_span_text(row)}", [row], (row,))
    if action == "include":
        covering = [
            row
            for row, own in now.exclusions
            if (is_all or own.channel in ("", name)) and own.time_s <= time_s <= (own.end_s or 0)
        ]
        if not covering:
            raise InputError(f"No edit excludes {time_s:.3f} s.")
        return _spans(now, f"include {' and '.join(map(_span_text, covering))} again", covering, ())
    return _beat(now, action, name, time_s)


def _span_text(row: Edit) -> str:
    return f"{row.channel or 'all channels'} from {row.time_s:.3f} to {row.end_s:.3f} s"


def _spans(now: Revision, text: str, rows: list[Edit], after: Rows) -> tuple[Change, Revision]:
    before = tuple(row for row in now.rows if row in rows)
    change = Change(text, rows[0].channel or None, rows[0].time_s, rows.__contains__, before, after)
    return _tried(now, change)


def _tried(now: Revision, change: Change) -> tuple[Change, Revision]:
    then = Revision(now.heartbeats, change.applied_to(now.rows), now.path)
    for row, why in then.unmatched:
        if row in change.after and row not in change.before:
            raise InputError(f"Cannot {change.text}, since {why}.")
    return change, then


def _beat_at(revision: Revision, channel: str, time_s: float) -> float | None:
    times_s = revision.heartbeats.track(channel).time_s
    apart_s = np.abs(times_s - time_s)
    return float(times_s[apart_s.argmin()]) if apart_s.min(initial=np.inf) <= _SAME_S else None


def _beat(now: Revision, action: str, name: str, asked_s: float) -> tuple[Change, Revision]:
    """Rows that the change overrules are dropped, so that the file counts real corrections."""
    if action == "add":
        try:
            time_s: float | None = snapped(now.heartbeats, name, asked_s)
        except InputError as error:
            raise InputError(f"{str(error)[0].upper()}{str(error)[1:]}.") from error
    else:
        time_s = _beat_at(now, name, asked_s)
    if time_s is None:
        raise InputError(f"There is no beat of {name} at {asked_s:.3f} s.")
    new, where = Edit(action, name, time_s), f"beat of {name} at {time_s:.3f} s"
    if action == "add" and _beat_at(now, name, time_s) is not None:
        raise InputError(f"There is a {where} already.")

    def about(row: Edit) -> bool:
        is_near = abs(row.time_s - new.time_s) <= _SAME_S
        return is_near and row.channel == name and row.action != "exclude"

    before = tuple(filter(about, now.rows))
    texts = {"add": f"add a {where}", "remove": f"remove the {where}"}
    text = texts.get(action, f"call the {where} {action}")
    if action in texts:
        opposite = "add" if action == "remove" else "remove"
        if any(row.action == opposite for row in before):
            change, then = _tried(now, Change(text, name, time_s, about, before, ()))
            if (_beat_at(then, name, time_s) is None) == (action == "remove"):
                return change, then
    elif before and before[-1].action == action:
        raise InputError(f"The {where} is called {action} already.")
    kept = () if action in texts else tuple(row for row in before if row.action == "add")
    more = next((row.more for row in before if row.more and row not in kept), ())
    return _tried(now, Change(text, name, time_s, about, before, (*kept, replace(new, more=more))))
