"""R peaks: the firmware's detector chooses a wave of each QRS, and the filtered ECG times it."""

import numpy as np
from scipy import ndimage

from pulsewire.analysis.noise import DOUBTED
from pulsewire.analysis.peaks import around, row_medians, summits
from pulsewire.analysis.samples import Flags, Indices
from pulsewire.analysis.timing.filtering import ECG_DETAILS, joined, keep_details
from pulsewire.analysis.timing.pieces import Piece
from pulsewire.analysis.timing.second_pass import reconsider
from pulsewire.recordings.feed import padded
from pulsewire.recordings.series import Floats
from pulsewire.reference.channels import ChannelStages
from pulsewire_fw.constants import GAP, RATE_HZ, SAMPLE_MAX, TICKS_PER_S
from pulsewire_fw.tuning import ECG_TUNING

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
_UPRIGHT_FAVOUR = 2.0  # an R wave is timed unless the S or Q wave is this many times its size


def _detect(values: Floats) -> Floats:
    """Rows of place and quality."""
    counts = np.fmax(np.rint(values).clip(-SAMPLE_MAX, SAMPLE_MAX), GAP)  # GAP for NaN
    frames = np.concatenate(list(padded([counts.astype(np.int32)[:, None]], 1)))
    beats = ChannelStages(frames[:, 0].astype(np.int64), 0, 0).r_peaks_alone(ECG_TUNING)
    ticks, quality = np.array(list(beats), np.float64).reshape(-1, 2).T
    return np.column_stack([ticks / TICKS_PER_S * RATE_HZ, quality])


def _lead_in(values: Floats) -> Floats:
    """Whole beats from the start, on which the detector can settle before it meets the first."""
    places = _detect(values[:_REHEARSAL])[:, 0]
    length = round(places[-1] - places[1]) if len(places) > 3 else 0
    lead = values[: length + 1]
    return np.asarray(lead[:-1] + np.nan_to_num(values[0] - lead[-1]))


def _past_p_waves(edges: Floats, places: Indices) -> Indices:
    """Where beat after beat is followed by something sharper, that is the QRS."""
    here = around(edges, places, -_REACH, _REACH + 1).max(axis=1)
    after = around(edges, places, *_PR)
    ratio = after.max(axis=1) / np.maximum(here, 1e-9)
    moves = np.minimum(ratio, ndimage.median_filter(ratio, _NEIGHBOURS, mode="mirror")) > _SHARPER
    moves &= np.diff(places, append=np.inf) > _PR[1] + _REACH
    return np.where(moves, places + _PR[0] + after.argmax(axis=1), places)


def _waves(filtered: Floats, centres: Indices) -> tuple[Floats, Floats, Floats]:
    """A row for each QRS above its baseline, and how far each goes up and down."""
    waves = around(filtered, centres, -_REACH, _REACH + 1)
    waves -= row_medians(around(filtered, centres, -_BASELINE, _BASELINE + 1))[:, None]
    up, down = np.maximum([waves.max(axis=1), -waves.min(axis=1)], 1e-9)
    return waves, up, down


def _is_crest(waves: Floats) -> Flags:
    return 2 * waves[:, _REACH] > waves[:, _REACH - _SAME_WAVE] + waves[:, _REACH + _SAME_WAVE]


def qrs_bands(piece: Piece) -> Floats:
    """Two rows: the ECG as it is timed, and its sharp part."""
    return keep_details(joined(piece.values), ECG_DETAILS, _QRS_DETAILS, exact=True)


def r_peaks_like(filtered: Floats, centres: Indices, known: Floats) -> Floats:
    """The place of each QRS's wave that points as the ``known`` R peaks do.

    A QRS that leans far more the other way, as a ventricular one may, is timed by that wave.
    """
    upright, lean = True, 1.0
    if len(known):
        waves, up, down = _waves(filtered, np.rint(known).astype(np.intp))
        upright = bool(_is_crest(waves).mean() >= 0.5)
        lean = max(float(np.median(down / up if upright else up / down)), 1.0)
    waves, up, down = _waves(filtered, centres)
    turned = (down / up if upright else up / down) > _UPRIGHT_FAVOUR * lean
    waves[turned == upright] *= -1
    return centres + summits(waves) - _REACH


def locate_r_peaks(piece: Piece) -> Floats:
    """A row for each R peak, laid out as a pulse's: its place, three NaNs, and its quality."""
    lead = _lead_in(piece.values) if piece.first == 0 else np.zeros(0)
    rows = _detect(np.concatenate([lead, piece.values]))
    rows[:, 0] -= len(lead)
    rough, quality = rows[piece.is_whole(rows[:, 0], rows[:, 0])].T
    if not len(rough):
        return np.zeros((0, 5))
    bands = keep_details(joined(piece.values), _EDGE_DETAILS, ECG_DETAILS, _QRS_DETAILS)
    edges, filtered, qrs = bands
    chosen, quality = reconsider(bands[:2], rough.round().astype(np.intp), quality)
    whole = piece.is_whole(chosen.astype(float), chosen.astype(float))
    chosen, quality = chosen[whole], quality[whole]
    centres = _past_p_waves(np.abs(edges), chosen)
    waves, up, down = _waves(filtered, centres)
    # The wave that the detector chose is timed, so that ``replay`` and ``analyze`` agree.
    moved = centres != chosen
    lean = np.median((up / down)[moved]) if moved.any() else 1.0
    waves[~np.where(moved, lean > 1 / _UPRIGHT_FAVOUR, _is_crest(waves))] *= -1
    same = summits(waves[:, _REACH - _SAME_WAVE : _REACH + _SAME_WAVE + 1]) - _SAME_WAVE
    places = centres + np.where(moved, summits(waves) - _REACH, same)
    # The detector can trust noise that is smooth, which has none of a QRS's sharp part.
    sharp = around(qrs, centres, -_REACH, _REACH + 1)
    sharpness = ndimage.median_filter(
        np.ptp(sharp, axis=1) / (up + down), _NEIGHBOURS, mode="mirror"
    )
    quality = np.where(sharpness > _BLUNT, quality, np.minimum(quality, DOUBTED))
    return np.column_stack([places, np.full((len(places), 3), np.nan), quality])
