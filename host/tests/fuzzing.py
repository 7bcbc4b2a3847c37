"""Seeded damage for the parsers' property tests. PULSEWIRE_FUZZ=100 tries 100 times as much."""

import os
import random
import re
import time
import tracemalloc
import warnings

import pytest

from pulsewire.errors import PulsewireError

MOST_S = 5  # of CPU; a case takes milliseconds, so only a runaway gets here
MOST_BYTES = 200 << 20
NUMBERS = [
    *b"0 -1 1 2 7 255 256 65536 99999999 -9999999 1e9 1e99 1e308 1e999 1e-9 1e-320 0.5".split(),
    *b"nan inf -inf NaN Infinity".split(),
    b"9" * 30,
    b"9" * 5000,
    b"",
]
VALUES = [*b'null true [] {} [[]] [1] {"a":1} "" "x" 1979-05-27'.split(), b'"\\u0000\\ud800"']
_TOKEN = re.compile(rb'"[^"\n]*"|-?\d+(?:\.\d+)?|null|true|false')


def damaged(data, rng, fixed=False, reach=None):
    """With a few faults, mostly in the first ``reach`` bytes. ``fixed`` keeps fields in place."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        end = min(reach, len(data)) if reach and rng.random() < 0.7 else len(data)
        at, size, kind = rng.randrange(end + 1), rng.choice([1, 3, 8, 60, 900]), rng.random()
        if kind < 0.55 and (tokens := list(_TOKEN.finditer(bytes(data[:end])))):
            start, stop = rng.choice(tokens).span()
            new = rng.choice(NUMBERS + VALUES * (not fixed))
            if fixed:
                new = new[:8].ljust(stop - start)
                stop = start + len(new)
            data[start:stop] = new
        elif kind < 0.8:
            data[at : at + 1] = bytes([rng.choice([0, 8, 0x7F, 0xFF, rng.randrange(256)])])
        elif kind < 0.85:
            data[at : at + size] = rng.randbytes(size)
        elif kind < 0.9:
            del data[at : at + size]
        elif kind < 0.95:
            data[at:at] = data[rng.randrange(end + 1) :][:size]
        else:
            del data[at:]
    return bytes(data)


def fuzz(case, count):
    """Each ``case(rng)`` returns or raises our own error, in bounds. Returns how many returned."""
    results, failures = 0, {}
    for seed in range(round(count * float(os.environ.get("PULSEWIRE_FUZZ", 1)))):
        if not seed % 8:  # it slows everything down
            tracemalloc.start()
        began = time.process_time()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                case(random.Random(seed))
            results += 1
        except PulsewireError as error:
            if not 10 < len(str(error)) < 10_000:
                failures["unclear"] = f"seed {seed}: a message of {len(str(error))} characters"
        except Exception as error:
            place = pytest.ExceptionInfo.from_current().traceback
            place = [str(entry).split("\n")[0] for entry in place if "pulsewire" in str(entry.path)]
            failures.setdefault(str(place[-1:]), f"seed {seed}: {error!r:.200} {place[-2:]}")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        if (spent_s := time.process_time() - began) > MOST_S or peak > MOST_BYTES:
            failures[seed] = f"seed {seed}: {spent_s:.1f} s and {peak >> 20} MiB"
    assert not failures, "\n".join(failures.values())
    return results
