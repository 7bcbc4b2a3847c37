"""Whose beats a report shows: the offline method's, a board's, the firmware's or a list's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from pulsewire.analysis.timing.heartbeats import Heartbeats
from pulsewire.beats import Beat, Summary
from pulsewire.beats.events import unambiguous, untimed
from pulsewire.beats.intervals import Intervals
from pulsewire.beats.reports import Rate
from pulsewire.beats.spans import Spans
from pulsewire.beats.summary import ChannelSummary
from pulsewire.errors import InputError
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.names import without_transit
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
        return {
            channel.name: Spans(self.summary.channels[channel.name], beats, Intervals()(beats))
            for channel, beats in self.tracks
        }

    @cached_property
    def wholes(self) -> dict[str, ChannelSummary]:
        """Each channel's figures as in SUMMARY.csv, with those that need the whole series."""
        return {name: spans.summary() for name, spans in self.spans.items()}


def choose(
    source: object, recording: Recording, target: str | Target | None, offline: bool | None
) -> Whose:
    """What was asked for; or else an earlier result's beats, a board's own, or the offline ones."""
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
    if offline is None and (isinstance(source, Heartbeats) or not recording.board):
        return "offline"
    return "board" if recording.board else "firmware"


def as_stored(recording: Recording, found: Heartbeats | None) -> Replay:
    """The beats that a board gave. Its recording lacks states and rates; ``found`` lends them."""
    beside_first = without_transit([channel.name for channel in recording.ppg])
    stored = map(unambiguous, recording.board.beats if recording.board else ())
    beats = [untimed(beat) if beat.channel in beside_first else beat for beat in stored]
    summary = Summary([channel.name for channel in recording.channels], recording.ecg is not None)
    summary.note_jumps(recording.jumps, recording.duration_s, recording.start_s)
    for beat in beats:
        summary.add(beat)
    for name, track in found.tracks.items() if found else ():
        summary.channels[name].states.update(track.states)
    rates = found.rates if found else []
    for rate in rates:
        summary.channels[rate.channel].add_tracked(Rate(rate.rate_bpm, rate.quality))
    return Replay(recording, summary, beats, rates=rates)
