"""Whose beats a report shows: the offline method's, a board's, the firmware's or a list's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pulsewire.analysis.timing.excluding import touches
from pulsewire.analysis.timing.heartbeats import Heartbeats, summary_before_beats
from pulsewire.analysis.timing.measuring import measures_of
from pulsewire.beats import Beat, Summary
from pulsewire.beats.channel import ChannelSummary
from pulsewire.beats.events import CALLS, unambiguous, untimed
from pulsewire.beats.intervals import Intervals
from pulsewire.beats.spans import Spans
from pulsewire.errors import InputError
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.conditions import bounds_s, conditions_of
from pulsewire.recordings.excluded import excluded_spans
from pulsewire.recordings.names import without_transit
from pulsewire.recordings.series import Floats
from pulsewire.targets import Target
from pulsewire.targets.replaying import Replay

Whose = Literal["offline", "board", "firmware", "listed"]


@dataclass(frozen=True)
class Shown:
    """The beats on the page, with the figures that follow from them."""

    whose: Whose
    result: Heartbeats | Replay

    @property
    def recording(self) -> Recording:
        return self.result.recording

    @property
    def summary(self) -> Summary:
        return self.result.summary

    @cached_property
    def tracks(self) -> list[tuple[Channel, list[Beat]]]:
        """Each channel with its beats."""
        beats = self.result.beats
        return [(c, [b for b in beats if b.channel == c.name]) for c in self.recording.channels]

    @cached_property
    def spans(self) -> dict[str, Spans]:
        """Each channel's intervals, as the summary has judged them."""
        if isinstance(self.result, Heartbeats):
            return {name: self.result.spans(name) for name in self.summary.channels}
        wholes, oxygen = self.summary.channels, self.result.oxygen
        return {
            channel.name: Spans(wholes[channel.name], beats, Intervals()(beats), oxygen=oxygen)
            for channel, beats in self.tracks
        }

    @cached_property
    def wholes(self) -> dict[str, ChannelSummary]:
        """Each channel's figures as in SUMMARY.csv, with those that need the whole series."""
        return {name: spans.summary() for name, spans in self.spans.items()}

    @cached_property
    def by_run(self) -> dict[str, Summary]:
        """A summary of each of a log's runs by its label, if it has several."""
        recording, summaries = self.recording, dict[str, Summary]()
        if len(recording.runs) < 2 or not isinstance(self.result, Heartbeats):
            return summaries
        for run in conditions_of(recording):
            span_s = bounds_s(recording, run)
            summary = summaries[run.label] = Summary([], recording.ecg is not None)
            for name, measures in measures_of(self.result, *span_s).items():
                part = summary.channels[name] = self.spans[name].summary(*span_s)
                part.span_s, part.measures = run.end_s - run.start_s, measures
        return summaries

    def excluded(self, channel: str) -> Floats:
        """The spans that a channel's figures leave out. A board's and the firmware's have none."""
        spans = excluded_spans(self.recording, channel)
        return spans if isinstance(self.result, Heartbeats) else spans[:0]

    @cached_property
    def edited(self) -> dict[str, dict[str, Floats]]:
        """For each channel, the times of its added, removed, normal and ectopic beats."""
        if not isinstance(self.result, Heartbeats):
            return {}
        times_s = {}
        for name, track in self.result.tracks.items():
            found = self.result.editor.tracks[name]
            landmarks_s = found.time_s, found.foot_s, found.accel_s, found.peak_s
            gone = (found.places_in(track) < 0) & ~touches(self.excluded(name), *landmarks_s)
            times_s[name] = {call: track.time_s[track.is_called(call)] for call in CALLS[1:]}
            times_s[name]["added"] = track.time_s[
                track.is_called("added") | (track.places_in(found) < 0)
            ]
            times_s[name]["removed"] = found.time_s[gone]
        return times_s

    @property
    def edited_s(self) -> list[float]:
        """The times of all edited beats."""
        return [s for own in self.edited.values() for some in own.values() for s in some.tolist()]


def choose(
    source: object,
    recording: Recording,
    target: str | Target | None,
    offline: bool | None,
    edited: bool,
) -> Whose:
    """What was asked for; or else an earlier result's beats, a board's own, or the offline ones.

    Edits correct the offline beats, so a board's recording that is ``edited`` shows those.
    """
    if recording.listed:
        if not offline and (target is not None or offline is not None):
            raise InputError(
                f"{recording.name} lists beats or intervals, and the firmware needs a waveform: "
                "leave out --firmware and --target"
            )
        return "listed"
    if offline:
        return "offline"
    if target is not None or isinstance(source, Replay):
        return "firmware"
    if offline is None and (isinstance(source, Heartbeats) or edited or not recording.board):
        return "offline"
    return "board" if recording.board else "firmware"


def as_stored(recording: Recording, found: Heartbeats | None) -> Replay:
    """The beats that a board gave. ``found`` lends the states, rates and oxygen."""
    beside_first = without_transit([channel.name for channel in recording.ppg])
    stored = map(unambiguous, recording.board.beats if recording.board else ())
    beats = [untimed(beat) if beat.channel in beside_first else beat for beat in stored]
    summary = summary_before_beats(recording, found.tracks if found else {})
    for beat in beats:
        summary.add(beat)
    if found is None:
        return Replay(recording, summary, beats)
    summary.count_oxygen(*found.oxygen)
    return Replay(recording, summary, beats, rates=found.rates, oxygen=list(found.oxygen.readings))
