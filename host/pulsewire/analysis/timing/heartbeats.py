"""A recording's heartbeats, found once. Every offline figure is computed from them."""

import heapq
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Unpack

import numpy as np

from pulsewire.analysis.timing.breathing.rate import Breathing, Kept
from pulsewire.analysis.timing.breathing.signs import recorded_columns, signs_of
from pulsewire.analysis.timing.cutting import Pulses, cut_pulses
from pulsewire.analysis.timing.editing import Editor, Outcome
from pulsewire.analysis.timing.excluding import paired_outside
from pulsewire.analysis.timing.heights import amplitudes
from pulsewire.analysis.timing.judging import Judge, Verdicts, odd_shapes
from pulsewire.analysis.timing.listed import tracks_of
from pulsewire.analysis.timing.measuring import measures_of
from pulsewire.analysis.timing.oximetry import Lights, Oxygen, oxygen_of
from pulsewire.analysis.timing.points import PointFinder, Points
from pulsewire.analysis.timing.pressures import beat_pressures
from pulsewire.analysis.timing.rows import Forecasts, beats_of, columns_of
from pulsewire.analysis.timing.runs import run_lines
from pulsewire.analysis.timing.sites import Site
from pulsewire.analysis.timing.table import LANDMARKS
from pulsewire.analysis.timing.tracks import Track, find_tracks
from pulsewire.beats import Beat, ReportedRate, Summary
from pulsewire.beats.columns import BeatColumns
from pulsewire.beats.figures import cautions
from pulsewire.beats.notebook import BeatResult
from pulsewire.beats.spans import Spans
from pulsewire.beats.swing import in_disorder
from pulsewire.errors import InputError
from pulsewire.outputs import StrPath, open_result, writing
from pulsewire.progress import Progress
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.edit import Edits
from pulsewire.recordings.edits import chosen_edits
from pulsewire.recordings.either import as_beats_or_recording
from pulsewire.recordings.excluded import exclusion_reason
from pulsewire.recordings.lists.listed import NEEDS_WAVEFORM
from pulsewire.recordings.names import without_transit
from pulsewire.recordings.opening import Reading, Source
from pulsewire.recordings.series import Floats


class Heartbeats(BeatResult):
    """The R peaks and each PPG site's pulses, with all times on the file's clock.

    Whatever follows from them is computed when it is first asked for, and kept.
    """

    edits = Outcome()  # what became of the user's corrections

    def __init__(self, recording: Recording, ecg: Track | None, sites: Sequence[Site]) -> None:
        self.recording = recording
        self.ecg = ecg
        self.sites = tuple(sites)

    @property
    def tracks(self) -> dict[str, Track]:
        """Each channel's beats as arrays, by the channel's name."""
        tracks = [self.ecg, *(site.track for site in self.sites)]
        return {track.name: track for track in tracks if track is not None}

    @property
    def rates(self) -> list[ReportedRate]:
        """The first PPG's tracked rate, about once a second; empty without an accelerometer."""
        return [rate for site in self.sites for rate in site.track.rates]

    @cached_property
    def editor(self) -> Editor:
        """The beats as they were found, which every edited version of them shares."""
        return Editor(self)

    def edited(self, edits: Edits, path: StrPath | None = None) -> "Heartbeats":
        """The beats as they were found, with exactly these edits: a list, a file or "none".

        ``path`` names the file in which a list of them is kept.
        """
        edits, file = chosen_edits(edits, self.recording.files)
        found = self.editor.found
        recording, ecg, sites, outcome = self.editor.apply(edits, Path(path) if path else file)
        result = Heartbeats(recording, ecg, sites)
        result.editor, result.edits, result._forecasts = self.editor, outcome, found._forecasts
        result._judge, result._finder = found._judge, found._finder
        result._oddness = {
            name: self.editor.oddness(track, found._oddness[name])
            for name, track in result.tracks.items()
        }
        return result

    def track(self, channel: str) -> Track:
        """One channel's beats as arrays."""
        if channel not in self.tracks:
            names = ", ".join(map(repr, self.tracks))
            raise InputError(f"there is no channel {channel!r}, only {names}")
        return self.tracks[channel]

    def ppg(self, channel: str) -> Channel:
        """The PPG of that name."""
        if self.recording.listed:
            raise InputError(f"these are beats or intervals. {NEEDS_WAVEFORM}")
        for one in self.recording.ppg:
            if one.name == channel:
                return one
        self.track(channel)
        raise InputError(f"{channel!r} is an ECG, and only a PPG has pulses")

    def pulses(self, channel: str, start_s: float = -math.inf, end_s: float = math.inf) -> Pulses:
        """A PPG's whole pulses between two times, foot to foot, without stretches of noise.

        Raises InputError if there are fewer than three.
        """
        origin_s = self.recording.start_s
        return cut_pulses(self.ppg(channel), origin_s, self.tracks.get(channel), start_s, end_s)

    def points(self, channel: str) -> Points:
        """Each pulse's points and indices, with a value for each beat of ``track(channel)``."""
        if channel not in self._points:
            wave, track = self.ppg(channel), self.track(channel)
            self._points[channel] = self._finder(self.recording, wave, track)
        return self._points[channel]

    @cached_property
    def _finder(self) -> PointFinder:
        return PointFinder()

    @cached_property
    def _points(self) -> dict[str, Points]:
        return {}

    def pressures(self, channel: str) -> dict[str, Floats]:
        """``systolic_mmhg``, ``diastolic_mmhg`` and ``mean_mmhg``, with a value for each beat.

        It is empty unless the channel is a pressure in mmHg. NaN marks a beat that is untrusted,
        has no next foot, or is spoilt by a flush, zeroing or clipping.
        """
        track = self.track(channel)
        wave = next((one for one in self.recording.ppg if one.name == channel), None)
        if wave and wave.in_mmhg and channel not in self._pressures:
            found = self.editor.found if "editor" in vars(self) else self
            earlier = None if found is self else (found.track(channel), found.pressures(channel))
            self._pressures[channel] = beat_pressures(wave, self.recording.start_s, track, earlier)
        return self._pressures.get(channel, {})

    @cached_property
    def _pressures(self) -> dict[str, dict[str, Floats]]:
        return {}

    @cached_property
    def beats(self) -> list[Beat]:
        """Every channel's beats, in time order."""
        return list(self.iter_beats())

    def iter_beats(self) -> Iterator[Beat]:
        """The same beats one at a time, which saves memory on a long recording."""
        if (listed := self.recording.listed) and listed.has_rhythm and not self.edits.applied:
            return iter(listed.beats)
        waves, channels = {one.name: one for one in self.recording.ppg}, []
        for name, track in self.tracks.items():
            times_s = np.array([track.foot_s, track.peak_s]) - self.recording.start_s
            unknown = np.full(len(track), np.nan)
            heights = unknown if track is self.ecg else amplitudes(waves[name], *times_s)
            if listed:
                given = {b.time_s: b.amplitude for b in listed.beats if b.channel == name}
                heights = np.array(list(map(given.get, track.time_s.tolist())), np.float64)
            more = self._delays(name), heights, self._oddness[name]
            channels.append(beats_of(track, self._forecasts, *more))
        return heapq.merge(*channels, key=lambda beat: beat.time_s)

    def _delays(self, name: str) -> Floats:
        """A channel's columns ``pat_ms``, ``ptt_ms`` and ``pat_ambiguous``."""
        sites = {site.track.name: site for site in self.sites}
        if (site := sites.get(name)) is None:
            return np.full((3, len(self.tracks[name])), np.nan)
        r_s = (
            np.zeros(0) if self.ecg is None else np.where(self.ecg.trusted, self.ecg.time_s, np.nan)
        )
        earlier_s = np.array([site.r.pick(r_s), site.first.pick(self.sites[0].track.time_s)])
        pat_ms, ptt_ms = np.round(1000 * (site.track.time_s - earlier_s), 2)
        ptt_ms[:] = np.nan if name in without_transit(list(sites)) else ptt_ms
        return np.array([pat_ms, ptt_ms, np.where(np.isnan(pat_ms), np.nan, site.r.ambiguous)])

    @cached_property
    def _forecasts(self) -> Forecasts:
        return Forecasts()

    @cached_property
    def summary(self) -> Summary:
        """Each channel's figures over the whole recording."""
        recording, tracks = self.recording, self.tracks
        summary = summary_before_beats(recording, tracks)
        for name, measures in measures_of(self).items():
            channel, verdicts = summary.channels[name], self._verdicts[name]
            if (listed := recording.listed) and listed.has_rhythm and not self.edits.applied:
                beats = BeatColumns.of([beat for beat in self.beats if beat.channel == name])
            else:
                beats = columns_of(tracks[name], self._forecasts, verdicts, self._delays(name))
            channel.count_columns(beats, verdicts.columns())
            channel.measures = measures
            channel.excluded = exclusion_reason(recording, name, channel.states["good"] > 0)
        summary.count_oxygen(*self.oxygen)
        return summary

    def spans(self, channel: str) -> Spans:
        """One channel's intervals and figures, over any span of time."""
        rates = self.track(channel).rates
        beats = [beat for beat in self.beats if beat.channel == channel]
        judged = self._verdicts[channel].intervals()
        whole, lamp = self.summary.channels[channel], partial(self._is_lamp, channel)
        return Spans(whole, beats, judged, rates, self.oxygen.readings, lamp)

    def _is_lamp(self, channel: str, start_s: float, end_s: float) -> bool:
        wave = next(one for one in self.recording.channels if one.name == channel)
        origin_s = self.recording.start_s
        return not self.recording.listed and wave.is_lamp(start_s - origin_s, end_s - origin_s)

    @cached_property
    def oxygen(self) -> Oxygen:
        """The readings of the red and infrared channels, or the reason for none."""
        found = self.editor.found
        return oxygen_of(self.recording, found._lights, self.tracks, found.tracks)

    @cached_property
    def _lights(self) -> Lights:
        return Lights.of(self.recording)

    @cached_property
    def breathing(self) -> Breathing:
        """The breathing rate, as a trend and over any span of time."""
        found, signs = self.editor.found, []
        for name, track in self.tracks.items():
            verdicts, normal_ms = self._verdicts[name], np.full(len(track), np.nan)
            normal_ms[verdicts.beat] = np.where(verdicts.reason == 0, verdicts.ms, np.nan)
            places = track.places_in(found.tracks[name])
            columns = {k: np.append(v, np.nan)[places] for k, v in found._recorded[name].items()}
            beats = columns_of(track, self._forecasts, verdicts, self._delays(name))
            erratic = in_disorder(beats.joined_ms, beats.irregular == 1)
            signs += signs_of(track, normal_ms, columns | {"PAT": beats.pat_ms}, erratic)
        return Breathing(self.recording, signs, found._breathing_kept)

    @cached_property
    def _breathing_kept(self) -> Kept:
        return Kept()

    @cached_property
    def _recorded(self) -> dict[str, dict[str, Floats]]:
        """What each channel shows of breathing. It is measured once, before any edit."""
        return {name: recorded_columns(self.recording, one) for name, one in self.tracks.items()}

    @cached_property
    def _verdicts(self) -> dict[str, Verdicts]:
        """Each channel's judged intervals, for every offline figure."""
        seams_s = [(a.end_s + b.start_s) / 2 for a, b in pairwise(self.recording.runs)]
        tracks = self.tracks.items()
        return {name: self._judge(one, self._oddness[name], seams_s) for name, one in tracks}

    @cached_property
    def _judge(self) -> Judge:
        return Judge()

    @cached_property
    def _oddness(self) -> dict[str, Floats]:
        """Each channel's column ``odd_shape``: from its waveform, or as its table of beats says."""
        recording, tracks = self.recording, self.tracks
        if listed := recording.listed:
            return {
                name: np.array([b.odd_shape for b in listed.beats if b.channel == name], np.float64)
                for name in tracks
            }
        waves = {one.name: one for one in recording.channels}
        return {name: odd_shapes(tracks[name], waves[name], recording.start_s) for name in tracks}

    def save_intervals(
        self,
        path: StrPath,
        channel: str | None = None,
        start_s: float = -math.inf,
        end_s: float = math.inf,
    ) -> tuple[str, int]:
        """Write normal intervals as Kubios reads them, one a line in ms; say whose, and how many.

        They are those of the first channel that has any, unless another is named. It warns if so
        many are left out that the summary withholds their variability, or doubts it.
        """
        for name in [channel] if channel else self.tracks:
            spans = self.spans(name)
            intervals = spans.intervals(start_s, end_s)
            if lines := [f"{one.ms:.2f}\n" for one in intervals if one.normal]:
                with open_result(path, self.recording.files) as file, writing(path):
                    file.writelines(lines)
                for text in cautions(spans.summary(start_s, end_s)):
                    warnings.warn(f"{path} may mislead. For {name!r}, {text}.", stacklevel=2)
                return name, len(lines)
        raise InputError("there is no normal interval to write")


def summary_before_beats(recording: Recording, tracks: dict[str, Track]) -> Summary:
    """A summary with the clock's jumps and the tracks' states and rates, but no beat yet."""
    names = list(tracks) or [channel.name for channel in recording.channels]
    summary = Summary(names, recording.ecg is not None)
    summary.note_pressures(recording.pressure_names)
    summary.note_jumps(recording.jumps, recording.duration_s, recording.start_s)
    for wave in recording.channels:
        summary.channels[wave.name].lamp = not recording.listed and wave.is_lamp()
    if recording.runs:
        summary.note_runs(run_lines(recording))
    for name, track in tracks.items():
        summary.channels[name].states.update(track.states)
        summary.channels[name].count_tracked(track.rates)
    return summary


def _later(track: Track, seconds: float) -> Track:
    times_s = {name: getattr(track, name) + seconds for name in LANDMARKS.values()}
    rates = tuple(rate._replace(time_s=rate.time_s + seconds) for rate in track.rates)
    gaps_s = tuple(edge_s + seconds for edge_s in track.gaps_s)
    rough_s = tuple(edge_s + seconds for edge_s in track.rough_s)
    return replace(track, rates=rates, gaps_s=gaps_s, rough_s=rough_s, **times_s)


def _as_found(recording: Recording, progress: Progress | None) -> Heartbeats:
    recording = replace(recording, excluded=()) if recording.excluded else recording
    if recording.listed:
        return Heartbeats(recording, *tracks_of(recording.listed))
    tracks = [_later(track, recording.start_s) for track in find_tracks(recording, progress)]
    ecg = tracks[0] if recording.ecg else None
    return Heartbeats(recording, *paired_outside(recording, ecg, tracks[ecg is not None :]))


def heartbeats_of(
    source: Source | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> Heartbeats:
    """Find a recording's heartbeats and apply its edits, unless the source already holds them.

    Raises
    ------
    InputError
        If the recording is too short, or every channel is flat or noise.
    """
    if isinstance(source, Heartbeats):
        as_beats_or_recording(source.recording, **reading)  # refuses reading options
        return source if (chosen := reading.get("edits")) is None else source.edited(chosen)
    recording = as_beats_or_recording(source, **reading)
    edits, path = chosen_edits(recording.edits, recording.files)  # a bad file fails before the work
    found = _as_found(recording, progress)
    return found.edited(edits, path) if edits or path else found


def earlier_or(source: object, recording: Recording) -> Heartbeats | Recording:
    """A source's own heartbeats, with any other edits that its recording was given; else that."""
    if not isinstance(source, Heartbeats):
        return recording
    return source if recording is source.recording else source.edited(recording.edits)


def heartbeats_if_any(
    source: Heartbeats | Recording, progress: Progress | None = None
) -> Heartbeats:
    """As ``heartbeats_of``, but where it finds none, ``pulses`` gives each PPG's own reason."""
    if isinstance(source, Heartbeats):
        return source
    edits, path = chosen_edits(source.edits, source.files)
    try:
        found = _as_found(source, progress)
    except InputError:
        found = Heartbeats(source, None, ())
    return found.edited(edits, path) if edits or path else found
