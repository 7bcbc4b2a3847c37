"""Measure how far the model's `undetermined` flag can be believed.

python tools/model_flags.py simulated [--records N] [--seed N]
python tools/model_flags.py recorded FOLDER

A cell has the share of fits that call the parameter determined. Then, of those: the share that
stays put when the prior moves, and the share near the truth, if that is known. Each is given within
a factor of 1.2, and of 1.41.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
from identify_benchmark import POLES, modelled, poles_of, row, shape
from scipy import signal

from pulsewire import open_recording
from pulsewire.analysis.model import Formula, PulseModel, identify_pulses, poles
from pulsewire.analysis.pulses import find_pulses
from pulsewire.recordings.finding import find_recordings
from pulsewire.recordings.series import Floats
from pulsewire.recordings.simulation.trains import pulse_train

NEAR = np.log([1.2, 2**0.5])  # the second is what the flag promises, 9 times in 10
SECONDS, CLIP_S, FS = 20, 2.1, 125
MOVE = np.log([2, 2, 1.6, 1.4])  # of the usual T₁, T₂, T₃ and f₀, each up or down at random

Case = tuple[Floats, float, Formula | None]


def far_shape(random: np.random.Generator) -> Formula:
    """T₁, T₂ and f₀ are each at least a factor of 1.6, 1.6 and 1.25 from the usual pulse's."""
    slow = random.uniform(*[(0.16, 0.25), (0.65, 1.2)][random.integers(2)])
    f0 = random.uniform(*[(1.8, 2.4), (3.8, 6)][random.integers(2)])
    fast, k3, zeta, phi = random.uniform((0.025, 0.15, 0.12, -1.5), (0.06, 0.5, 0.45, 0.5))
    return shape(slow, fast, k3, f0, zeta, phi)


def trains(count: int, seed: int, bent: bool) -> Iterator[Case]:
    """A bent pulse has a wave that the form lacks, and has passed a low-pass with its noise."""
    random = np.random.default_rng(seed)
    for index in range(count):
        truth, period_s, at_s = far_shape(random), *random.uniform((0.7, 0.25), (1.05, 0.45))
        height = 0.05 * bent * truth(np.arange(FS) / FS).max()

        def pulse(t: Floats, s: Formula = truth, h: float = height, at: float = at_s) -> Floats:
            return np.asarray(s(t) + h * np.exp(-(((t - at) / 0.05) ** 2)))

        samples, _ = pulse_train(
            lambda _: pulse, SECONDS, FS, period_s=period_s, seed=1000 * seed + index
        )
        if bent:
            samples = signal.sosfilt(signal.butter(2, 15, fs=FS, output="sos"), samples)
        yield samples, FS, truth


def recordings(folder: Path) -> Iterator[Case]:
    for path in find_recordings(folder):
        ppg = open_recording(path, seconds=SECONDS).ppg[0]
        yield ppg.samples * ppg.polarity, ppg.rate_hz, None


def fits(samples: Floats, fs: float) -> dict[str, list[PulseModel]]:
    whole = modelled(samples, fs)
    if not whole.average:
        return {}
    clip = modelled(samples[round(5 * fs) : round((5 + CLIP_S) * fs)], fs).average
    return {
        f"Average of {SECONDS} s": [whole.average.model],
        "Each beat": [beat.model for beat in whole.beats],
        f"Clip of {CLIP_S} s": [clip.model] if clip else [],
        "`identify_pulse`": identify_pulses(list(find_pulses(samples, fs))[::4], fs),
    }


def score(title: str, cases: Iterable[Case]) -> None:
    random, scores = np.random.default_rng(0), defaultdict(list)
    for samples, fs, truth in cases:
        found = fits(samples, fs)
        with mock.patch.object(poles, "USUAL", poles.USUAL + MOVE * random.choice([-1, 1], 4)):
            moved = fits(samples, fs)
        for kind, models in found.items():
            for model, other in zip(models, moved[kind], strict=True):
                known = [name not in model.undetermined for name in POLES]
                misses = np.log([poles_of(other), poles_of(truth or model)] / poles_of(model))
                scores[kind].append(
                    [
                        known,
                        *(np.abs(one) < near for one in misses[: 1 + bool(truth)] for near in NEAR),
                    ]
                )
    print()
    row(f"{title}, in %", "Fits", *POLES)
    row(*["---"] * 7)
    for kind, some in scores.items():
        cells = []
        for known, *tests in np.transpose(some, (2, 1, 0)):
            rates = [f"{100 * test[known].mean():.0f}" for test in tests if known.any()]
            shares = ", ".join(map("/".join, zip(rates[::2], rates[1::2], strict=True)))
            cells.append(f"{100 * known.mean():.0f}" + f": {shares}" * bool(shares))
        row(kind, len(some), *cells)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("simulated", "recorded"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--records", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2)
    flags = parser.parse_args()
    if flags.what == "recorded":
        if not flags.folder:
            parser.error("name a folder of recordings")
        score(f"`{flags.folder.name}`", recordings(flags.folder))
        return
    for title, bent in (("Of the form", False), ("Bent", True)):
        score(title, trains(flags.records, flags.seed, bent))


if __name__ == "__main__":
    main()
