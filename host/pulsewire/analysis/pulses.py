"""``find_pulses``, and how each function of pulse shape gets its one PPG."""

import warnings
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from pulsewire.analysis.many import for_each
from pulsewire.analysis.noise import made_of_pulses
from pulsewire.analysis.samples import MIN_CLIP_S, checked_ppg, ppg_channels
from pulsewire.analysis.timing.cutting import MIN_PULSES, Pulses, levelled
from pulsewire.analysis.timing.heartbeats import Heartbeats, earlier_or, heartbeats_if_any
from pulsewire.errors import InputError
from pulsewire.recordings import Channel, Recording, as_recording
from pulsewire.recordings.edit import Edits
from pulsewire.recordings.opening import Source, held_recording
from pulsewire.recordings.recording import Polarity
from pulsewire.recordings.sources import is_source

__all__ = ["MIN_PULSES", "Pulses", "find_pulses", "levelled", "made_of_pulses"]


Ppg = ArrayLike | Source


class PpgOptions(TypedDict, total=False):
    """Which PPG to take, if not the first, and the options of ``open_recording``."""

    channel: str | None
    ecg: Any
    acc: Any
    pressure: Any
    breathing: Any
    seconds: float | None
    start: float | None
    polarity: Polarity
    edits: Edits


def are_samples(ppg: Any, fs: float | None) -> bool:
    """Whether it is a bare PPG. A Series or a DataFrame of one column is, if it has a rate."""
    if hasattr(ppg, "to_csv"):
        return fs is not None and ppg.size in ppg.shape
    return not is_source(ppg)


def one_ppg(ppg: Any, fs: float | None, **options: Unpack[PpgOptions]) -> tuple[Recording, Channel]:
    """The recording that a source stands for, and the PPG to use. It warns of any other."""
    reading: dict[str, Any] = dict(options)
    name = reading.pop("channel", None)
    if are_samples(ppg, fs):
        if fs is None:
            raise InputError("give the samples' rate as fs, or give a file or a Recording")
        samples = checked_ppg(ppg, fs, keep_holes=True, least_s=MIN_CLIP_S)
        reading["polarity"] = reading.get("polarity", 1)
        recording = as_recording(None, fs=fs, ppg=samples, **reading)
        return recording, recording.ppg[0]
    is_read = held_recording(ppg) is not None
    recording = as_recording(ppg, fs=fs, ppg=None if is_read else name, **reading)
    channels = {channel.name: channel for channel in ppg_channels(recording)}
    if is_read and name is not None:
        if name not in channels:
            raise InputError(f"there is no PPG {name!r}, only {', '.join(map(repr, channels))}")
        return recording, channels[name]
    first, *others = channels.values()
    if others:
        warnings.warn(
            f"{recording.name}: using {first.name!r}; channel= picks another", stacklevel=2
        )
    if first.polarity < 0 and not is_read and reading.get("polarity") is None:
        text = f"{first.name!r} is taken as upside down; polarity=1 overrides that"
        warnings.warn(f"{recording.name}: {text}", stacklevel=2)
    return recording, first


def beats_and_ppg(
    ppg: Ppg, fs: float | None, **options: Unpack[PpgOptions]
) -> tuple[Heartbeats, str]:
    """As ``one_ppg``, with the heartbeats. Those of an earlier result are not found again."""
    recording, channel = one_ppg(ppg, fs, **options)
    return warned_heartbeats(ppg, recording), channel.name


def warned_heartbeats(ppg: Ppg, recording: Recording) -> Heartbeats:
    """For a result that cannot name the edits that matched nothing, so that a warning must."""
    heartbeats = heartbeats_if_any(earlier_or(ppg, recording))
    if heartbeats.edits.unmatched and heartbeats is not ppg:
        warnings.warn(f"{recording.name}: {' '.join(heartbeats.edits.lines())}", stacklevel=3)
    return heartbeats


@for_each()
def find_pulses(
    ppg: Ppg | Pulses, fs: float | None = None, **options: Unpack[PpgOptions]
) -> Pulses:
    """Cut a PPG at the feet that ``analyze`` finds.

    Holes of up to 20 ms are bridged, and no pulse spans a longer gap. Long stretches of noise are
    left out, but pulses that a few seconds of movement have spoiled are not: ``quality`` and
    ``ensemble_average`` tell those apart.

    Parameters
    ----------
    ppg
        Samples whose pulses point up (``channel.samples * channel.polarity``), NaN where missing.
        Or a file, a Recording, a DataFrame or a result of ``analyze``.
    fs
        The sampling rate in Hz, which samples need.
    options
        ``channel`` names a recording's PPG, if not the first. The rest are ``open_recording``'s.

    Raises
    ------
    InputError
        If the PPG is too short, flat or all noise.
    """
    if isinstance(ppg, Pulses):
        if options or fs is not None:
            raise InputError("these pulses are cut already: leave out fs and the reading options")
        return ppg
    heartbeats, channel = beats_and_ppg(ppg, fs, **options)
    return heartbeats.pulses(channel)
