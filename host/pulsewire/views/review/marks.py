"""What is thought of each beat, and the places that deserve a look."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.analysis.timing.judging import REASONS
from pulsewire.analysis.timing.tracks import Track
from pulsewire.beats.events import CALLS
from pulsewire.recordings.series import Floats
from pulsewire_fw.constants import TRUSTED_QUALITY

STATES = ("normal", "untrusted", "left out", "missed", "ectopic")
NORMAL, UNTRUSTED, LEFT_OUT, MISSED, ECTOPIC = range(len(STATES))
EDITS = tuple(call.replace("added", "add") for call in CALLS)  # as the actions are named
DIGITS = 6  # of the times that a page is given

_RUN_BEATS, _RUN_S = 2, 10.0  # a doubtful beat this near to the last belongs to its place
_WHY = {
    "missed beat": "A beat is probably missed before this one: the interval is {ms}",
    "fast run": "A sudden run of fast beats is left out, from an interval of {ms}",
    "extra beat": "This may be a false beat: it splits one usual interval in two, the first {ms}",
    "unusual shape": "This beat has an unusual shape, so its interval of {ms} is left out",
    "early beat": "This beat comes early, so its interval of {ms} is left out",
    "after an early beat": "This beat follows an early one, so its interval of {ms} is left out",
    "pause": "The interval of {ms} is left out as a pause, unless a beat is missed in it",
    "among pauses": "The interval of {ms} is left out, since it lies among long pauses",
}


@dataclass(frozen=True, eq=False)
class Marks:
    """A channel's beats, with a value for each in every array."""

    track: Track
    time_s: Floats  # as the page is given them
    state: Indices  # in STATES
    reason: Indices  # in REASONS
    edit: Indices  # in EDITS
    counted: Flags  # whether its interval is a normal one
    doubtful: Flags  # neither normal nor settled by the user

    def phrase(self, beat: int) -> str:
        """Why a beat has its state, in a few words."""
        if self.state[beat] == UNTRUSTED:
            return f"quality {self.track.quality[beat]:.0f}, below {TRUSTED_QUALITY}"
        return "called ectopic" if self.state[beat] == ECTOPIC else REASONS[self.reason[beat]]

    def why(self, beat: int, count: int) -> str:
        """The same as a sentence, for a place of so many doubtful beats that starts here."""
        if self.state[beat] == UNTRUSTED:
            text = f"This beat is not trusted ({self.phrase(beat)}), so no figure uses it"
        else:
            reason = REASONS[self.reason[beat]]
            text = _WHY.get(reason, f"The interval of {{ms}} is left out: {reason}")
            text = text.format(ms=f"{self.track.interval_ms[beat]:.0f} ms")
        more = {1: "", 2: " One more doubtful beat follows."}
        return f"{text}.{more.get(count, f' {count - 1:,} more doubtful beats follow.')}"


def marks_of(heartbeats: Heartbeats, channel: str) -> Marks:
    """Read the judge's verdicts and the user's edits."""
    track, verdicts = heartbeats.track(channel), heartbeats._verdicts[channel]
    reason, edit = np.zeros(len(track), np.intp), track.calls.astype(np.intp)
    reason[verdicts.beat] = verdicts.reason
    counted = np.zeros(len(track), np.bool_)
    counted[verdicts.beat] = verdicts.reason == 0
    ectopic = track.is_called("ectopic")
    faults = [ectopic, ~track.trusted, reason == REASONS.index("missed beat"), reason > 0]
    state = np.select(faults, [ECTOPIC, UNTRUSTED, MISSED, LEFT_OUT], NORMAL)
    settled = ectopic | track.is_called("normal")
    settled[1:] |= ectopic[:-1] & (state[1:] == LEFT_OUT)
    doubtful = (state != NORMAL) & ~settled
    return Marks(track, track.time_s.round(DIGITS), state, reason, edit, counted, doubtful)


class Places(NamedTuple):
    """Each run of doubtful beats on any channel, in time order."""

    time_s: Floats
    channel: Indices
    first: Indices  # in that channel's marks
    last: Indices
    beats: Indices


def places_of(channels: Sequence[Marks]) -> Places:
    """Merge each channel's runs."""
    parts = []
    for number, marks in enumerate(channels):
        beats = np.flatnonzero(marks.doubtful)
        times_s = marks.time_s[beats]
        apart = np.diff(beats, prepend=-np.inf) > _RUN_BEATS
        starts = np.flatnonzero(apart | (np.diff(times_s, prepend=-np.inf) > _RUN_S))
        counts = np.diff(starts, append=len(beats))
        own = np.full(len(starts), number)
        parts.append((times_s[starts], own, beats[starts], beats[starts + counts - 1], counts))
    time_s, *others = map(np.concatenate, zip(*parts, strict=True))
    order = time_s.argsort(kind="stable")
    return Places(time_s[order], *(column[order] for column in others))
