"""``find_pulses``: the pulses of a bare array."""

from numpy.typing import ArrayLike

from pulsewire.analysis.noise import made_of_pulses
from pulsewire.analysis.samples import checked_ppg
from pulsewire.analysis.timing.cutting import MIN_PULSES, Pulses, levelled
from pulsewire.analysis.timing.heartbeats import heartbeats_if_any
from pulsewire.recordings import Recording

__all__ = ["MIN_PULSES", "Pulses", "find_pulses", "levelled", "made_of_pulses"]


def find_pulses(ppg: ArrayLike, fs: float) -> Pulses:
    """Cut a PPG at the feet that ``analyze`` finds.

    Holes of up to 20 ms are bridged, and no pulse spans a longer gap. Long stretches of noise are
    left out, but pulses that a few seconds of movement have spoiled are not: ``quality`` and
    ``ensemble_average`` tell those apart.

    Parameters
    ----------
    ppg
        Samples whose pulses point up (``channel.samples * channel.polarity``), NaN where missing.
    fs
        The sampling rate in Hz.

    Raises
    ------
    InputError
        If the PPG is too short, flat or all noise.
    """
    samples = checked_ppg(ppg, fs, keep_holes=True)
    recording = Recording.from_arrays(fs, ppg=samples, polarity=1)
    return heartbeats_if_any(recording).pulses(recording.ppg[0].name)
