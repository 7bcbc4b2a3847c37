"""R peaks: the firmware's detector chooses a wave of each QRS, and the filtered ECG times it."""

import numpy as np
from scipy import ndimage

from pulsewire.analysis.peaks import around, summits
from pulsewire.analysis.samples import Indices
from pulsewire.analysis.timing.filtering import ECG_DETAILS, joined, keep_details
from pulsewire.analysis.timing.pieces import Piece
from pulsewire.beats import Beat
from pulsewire.recordings.feed import Setup
from pulsewire.recordings.series import Floats
from pulsewire.targets.reference.target import ReferenceTarget
from pulsewire_fw.constants import GAP, RATE_HZ, SAMPLE_MAX

_REHEARSAL = 12 * RATE_HZ
_REACH = 15  # samples to each side of the detector's time
_SAME_WAVE = 3
_BASELINE = 40
_QRS_DETAILS = (3, 4)  # 8 to 31 Hz
_EDGE_DETAILS = (3, 3)
_PR = (28, 60)  # samples from a P wave to its QRS
_SHARPER = 1.3
_NEIGHBOURS = 9
_BLUNT = 0.1
_DOUBTED = 25
_UPRIGHT_FAVOUR = 2.0  # an R wave is timed unless the S or Q wave is this many times its size


def _detect(values: Floats) -> Floats:
    """Rows of place and quality."""
    counts = np.nan_to_num(np.rint(values).clip(-SAMPLE_MAX, SAMPLE_MAX), nan=GAP)
    updates = ReferenceTarget().updates(Setup(True, 1), [counts.astype(np.int32)[:, None]], ["ECG"])
    rows = [(beat.time_s * RATE_HZ, beat.quality) for beat in updates if isinstance(beat, Beat)]
    return np.array(rows, np.float64).reshape(-1, 2)


def _lead_in(values: Floats) -> Floats:
    """Whole beats from the start, on which the detector can settle before it meets the first."""
    places = _detect(values[:_REHEARSAL])[:, 0]
    length = round(places[-1] - places[1]) if len(places) > 3 else 0
    lead = values[: length + 1]
    return np.asarray(lead[:-1] + np.nan_to_num(values[0] - lead[-1]))


def _past_p_waves(level: Floats, places: Indices) -> Indices:
    """Where beat after beat is followed by something sharper, that is the QRS."""
    edges = np.abs(keep_details(level, *_EDGE_DETAILS))
    here = around(edges, places, -_REACH, _REACH + 1).max(axis=1)
    after = around(edges, places, *_PR)
    ratio = after.max(axis=1) / np.maximum(here, 1e-9)
    moves = np.minimum(ratio, ndimage.median_filter(ratio, _NEIGHBOURS, mode="mirror")) > _SHARPER
    moves &= np.diff(places, append=np.inf) > _PR[1] + _REACH
    return np.where(moves, places + _PR[0] + after.argmax(axis=1), places)


def locate_r_peaks(piece: Piece) -> Floats:
    """A row for each R peak, laid out as a pulse's: its place, three NaNs, and its quality."""
    lead = _lead_in(piece.values) if piece.first == 0 else np.zeros(0)
    rows = _detect(np.concatenate([lead, piece.values]))
    rows[:, 0] -= len(lead)
    rough, quality = rows[piece.is_whole(rows[:, 0], rows[:, 0])].T
    if not len(rough):
        return np.zeros((0, 5))
    level = joined(piece.values)
    centres = _past_p_waves(level, np.rint(rough).astype(np.intp))
    filtered = keep_details(level, *ECG_DETAILS)
    waves = around(filtered, centres, -_REACH, _REACH + 1)
    waves -= np.median(around(filtered, centres, -_BASELINE, _BASELINE + 1), axis=1)[:, None]
    up, down = np.maximum([waves.max(axis=1), -waves.min(axis=1)], 1e-9)
    # The wave that the detector chose is timed, so that ``replay`` and ``analyze`` agree.
    moved = centres != np.rint(rough)
    crest = 2 * waves[:, _REACH] > waves[:, _REACH - _SAME_WAVE] + waves[:, _REACH + _SAME_WAVE]
    lean = np.median((up / down)[moved]) if moved.any() else 1.0
    waves[~np.where(moved, lean > 1 / _UPRIGHT_FAVOUR, crest)] *= -1
    same = summits(waves[:, _REACH - _SAME_WAVE : _REACH + _SAME_WAVE + 1]) - _SAME_WAVE
    places = centres + np.where(moved, summits(waves) - _REACH, same)
    # The detector can trust noise that is smooth, which has none of a QRS's sharp part.
    sharp = around(keep_details(level, *_QRS_DETAILS), centres, -_REACH, _REACH + 1)
    sharpness = ndimage.median_filter(
        np.ptp(sharp, axis=1) / (up + down), _NEIGHBOURS, mode="mirror"
    )
    quality = np.where(sharpness > _BLUNT, quality, np.minimum(quality, _DOUBTED))
    return np.column_stack([places, np.full((len(places), 3), np.nan), quality])
