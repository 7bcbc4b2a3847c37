"""Every measure of one recording's beats against its labels."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsewire.beats import Beat
from pulsewire.beats.matching import WARM_UP_S, Comparison, Counts, compare, within
from pulsewire.errors import InputError
from pulsewire.recordings import Channel, Recording
from pulsewire.recordings.labels import Labels
from pulsewire.recordings.series import Floats
from pulsewire.scoring.arrival import pat_errors
from pulsewire.scoring.figures import Detection, Score, Share
from pulsewire.scoring.peers import PEERS, detect

_PREMATURE = ("A", "a", "J", "S", "V")
_NORMAL = ("N", "L", "R")


@dataclass(frozen=True, eq=False)
class Track:
    """One channel's beats, and the labels that they answer to."""

    kind: str
    channel: Channel
    beats: list[Beat]
    labels_s: Floats
    skips_s: Floats
    lagged: bool  # the labels are R peaks, but the beats are pulses
    matched: Comparison


def tracks(recording: Recording, labels: Labels, beats: Sequence[Beat]) -> list[Track]:
    """Match the ECG's beats and the first PPG's, as far as there are labels for them."""

    def track(kind: str, channel: Channel, labels_s: Floats, skips_s: Floats) -> Track:
        mine = [beat for beat in beats if (beat.kind, beat.channel) == (kind, channel.name)]
        found_s = np.array([b.time_s if b.peak_s is None else b.peak_s for b in mine], float)
        lagged = kind == "pulse" and labels_s is labels.r_s
        matched = compare(labels_s, found_s, skips_s, lagged)
        return Track(kind, channel, mine, labels_s, skips_s, lagged, matched)

    found = []
    if recording.ecg and len(labels.r_s):
        found.append(track("r", recording.ecg, labels.r_s, labels.skip_ecg))
    if recording.ppg and len(labels.pulse_s):
        found.append(track("pulse", recording.ppg[0], labels.pulse_s, labels.skip_ppg))
    elif recording.ppg:
        skips_s = np.concatenate([labels.skip_ecg, labels.skip_ppg])
        found.append(track("pulse", recording.ppg[0], labels.r_s, skips_s))
    if not found:
        raise InputError("its labels are of pulses, but it has no PPG channel")
    if not any(t.matched.counts.hits + t.matched.counts.misses for t in found):
        raise InputError(
            f"no label is left to score between the first {WARM_UP_S:g} s, the skipped spans and "
            f"the end at {recording.duration_s:.1f} s"
        )
    return found


def named_af(name: str) -> bool:
    """Whether a name has the word af or afib, and not after no, non or not."""
    words = re.findall("[a-z]+", name.lower())
    pairs = zip(["", *words], words, strict=False)
    return any(word in ("af", "afib") and last not in ("no", "non", "not") for last, word in pairs)


def measure(
    name: str,
    labels: Labels,
    found: Iterable[Track],
    notes: list[str],
    peers: bool = False,
    cache: Path | None = None,
) -> Score:
    """Score the tracks of the record called ``name``, and append every guess to ``notes``."""
    af_s = labels.af
    if not len(af_s) and named_af(name):
        notes.append("Taken as fibrillation throughout, by its name; af spans override that.")
        af_s = np.array([[0, np.inf]])
    total = Score()
    for track in found:
        rivals = {
            peer.name: compare(
                track.labels_s,
                detect(peer, track.channel, cache, notes),
                track.skips_s,
                track.lagged,
            ).counts
            for peer in (PEERS[track.channel.kind] if peers else ())
        }
        total += Score({track.kind: _detection(track, rivals)})
        if track.kind == "r":
            total += _prematurity(track, labels.symbols, af_s)
        else:
            total += _irregularity(track, af_s)
            if "r" in total.detections:
                total += _arrival(track, labels)
    return total


def _flags(values: Iterable[object]) -> NDArray[np.bool_]:
    return np.fromiter(map(bool, values), bool)


def _share(part: NDArray[np.bool_], whole: NDArray[np.bool_]) -> Share:
    return Share(int(np.sum(part & whole)), int(np.sum(whole)))


def _detection(track: Track, peers: dict[str, Counts]) -> Detection:
    scored, hit = track.matched.scored, track.matched.partners >= 0
    trusted = _flags(beat.trusted for beat in track.beats)
    shares = _share(hit, scored & trusted), _share(hit, scored & ~trusted)
    good, doubtful = (Counts(share.part, 0, share.whole - share.part) for share in shares)
    delays_ms = [
        1000 * (beat.reported_s - beat.time_s)
        for beat, counted in zip(track.beats, scored, strict=True)
        if counted and beat.reported_s is not None
    ]
    return Detection(track.matched.counts, good, doubtful, np.array(delays_ms, float), peers)


def _prematurity(track: Track, symbols: Sequence[str], af_s: Floats) -> Score:
    partners = track.matched.partners
    judged = (partners >= 0) & ~within(track.labels_s[partners], af_s)
    symbol = np.array(symbols or [""] * len(track.labels_s))[partners]
    early = _flags(beat.rhythm == "early" for beat in track.beats)
    return Score(
        shares={
            "premature_flagged": _share(early, judged & np.isin(symbol, _PREMATURE)),
            "normal_not_flagged": _share(~early, judged & np.isin(symbol, _NORMAL)),
        }
    )


def _irregularity(track: Track, af_s: Floats) -> Score:
    scored, in_af = track.matched.scored, within(track.matched.found_s, af_s)
    judged = scored & _flags(beat.irregular is not None for beat in track.beats)
    irregular = _flags(beat.irregular for beat in track.beats)
    return Score(
        shares={
            "irregular_in_af": _share(irregular, judged & in_af),
            "regular_elsewhere": _share(~irregular, judged & ~in_af),
            "with_verdict": _share(judged, scored),
        }
    )


def _arrival(track: Track, labels: Labels) -> Score:
    timed = _share(_flags(beat.pat_ms is not None for beat in track.beats), track.matched.scored)
    rms_ms: tuple[float, ...] = ()
    if not track.lagged:
        upslope_ms, r_ms = pat_errors(track.channel, labels, track.beats, track.matched)
        if len(r_ms):
            rms_ms = (float(np.sqrt(np.mean((upslope_ms - r_ms) ** 2))),)
    return Score(shares={"with_pat": timed}, pat_rms_ms=rms_ms)
