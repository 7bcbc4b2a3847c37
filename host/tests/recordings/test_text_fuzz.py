"""Any text gives a recording or a clear error, in bounded time and memory."""

import gzip
import random
import time
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from pulsewire import InputError, open_recording

HEADERS = [
    "",
    "time,ECG,PPG\ns,mV,V\n",
    "Sampling rate: 100 Hz\nsample,ECG,IR\n",
    "t_ecg,ECG,t_ppg,PPG\n",
    "ms,PPG,ax,ay,az\n",
    "Interval=\t0.01 s\nChannelTitle=\tECG\tPulse\nRange=\t2 mV\t10 V\n",
    "a.acq\n10 msec/sample\n2 channels\nECG\nmV\nPPG\nV\nmin,CH1,CH2\n,300,300\n",
    '# OpenSignals\n# {"a": {"sampling rate": 100, "column": ["nSeq", "A1", "A2"], '
    '"label": ["A1", "A2"], "sensor": ["ECG", "BVP"]}}\n# EndOfHeader\n',
    "a,b\nc,d\ne,f\nRate,512 Hz\n\nLead,I\nUnit,µV\n\n",
    "1700000000.00\n64.000000\n",
]
FORMS = ["{t:.3f},{x},{y}", "{n},{x},{y}", "{t:.2f},{x},{t:.2f},{y}", "{ms:.0f},{y},{x},{x},{y}"]
FORMS += ["{x}", "{x},{y}", "10:00:{t:06.3f} -> ECG:{x} IR:{y}", "2024-02-28 23:59:{t:06.3f},{x},"]
ODD = ["", "\n", "\n" * 9, ",", ";", "\t", " ", '"', "'", "-", "!", "nan", "inf", "1e308", "-1e308"]
ODD += ["1e-320", "9" * 400, "0", "99999", "1e9", "\0", "\r", "²", "٣", "#", ":", "{", "fs=0\n"]
ODD += ["fs=999999999\n", "Interval=\t0.01 s\n", "(", "99:99", "1 days 0:00:00", ".", "\ufeff"]
OPTIONS = [{}, {}, {"fs": 100}, {"ecg": 2}, {"ppg": 1, "fs": 50}, {"ppg": 2, "seconds": 1}]


def damaged(seed):
    """A plausible file with a few things wrong, and options to open it with."""
    pick = random.Random(seed)
    count, form = pick.choice([1, 2, 3, 9, 70, 300]), pick.choice(FORMS)
    steps = pick.choice([[1], [0, 0, 3], [0.3, 1, 1, 1.7, 2], [1] * 50 + [-90, 9e4], [1, -1]])
    times = np.cumsum(pick.choices(steps, k=count)) * pick.choice([0.01, 0.033])
    lines = [
        form.format(n=n, t=t, ms=1000 * t, x=round(np.sin(n / 9), 3), y=n % 37 if n % 4 else "")
        for n, t in enumerate(times)
    ]
    text = (pick.choice(HEADERS) + "\n".join(lines)).replace(",", pick.choice(",,,;\t "))
    for _ in range(pick.choice([0, 1, 2, 5, 20])):
        at = pick.randrange(min(len(text), pick.choice([150, 10**6])) + 1)
        if pick.random() < 0.1:
            text = text.replace(text[at : at + 2] or "x", pick.choice(ODD))[:100_000]
        else:
            text = text[:at] + pick.choice(ODD) + text[at + pick.choice([0, 1, 5]) :]
    data = text.encode(pick.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")
    data = gzip.compress(data) if pick.random() < 0.1 else data
    return data[: pick.choice([None] * 9 + [pick.randrange(len(data) + 1)])], pick.choice(OPTIONS)


@pytest.mark.filterwarnings("error")
def test_damaged_files_open_or_are_refused(tmp_path):
    opened = 0
    for seed in [*range(300), 2728, 10321, 13343, 15905, 28817, 28868]:  # the last ones once failed
        data, options = damaged(seed)
        (tmp_path / "x.txt").write_bytes(data)
        with suppress(InputError):
            opened += open_recording(tmp_path / "x.txt", **options).duration_s > 0
    assert 30 < opened < 270


SMALL_BUT_COSTLY = {
    "a day's jump": "time,ECG\n"
    + "".join(f"{n / 1000 + 86_400 * (n > 900):.3f},{n % 50}\n" for n in range(2000)),
    "a leaping counter": "fs=250\nsample,ECG\n"
    + "".join(f"{n + 99_000 * (n // 20)},{n % 50}\n" for n in range(20_000)),
    "digits": ("1" * 60_000 + "x\n") * 4,
    "grouped digits": ("1" + ",111" * 15_000 + "x;1\n") * 4,
    "spaces": "a" + " " * 60_000 + "b\n" + "1 2 3\n" * 9,
    "rules": ("-" * 60_000 + "\n") * 4 + "1\n" * 9,
    "labels": "".join(f"a{n}:1 " for n in range(1000)).join(["", "\n"]) * 9,
    "almost a watch": ("a,512" + "," * 7000 + "\n") * 20,
    "a long name": "time," + "(sample" * 8000 + "\n" + "1,2\n" * 9,
}


@pytest.mark.parametrize("name", SMALL_BUT_COSTLY)
def test_a_small_file_costs_little(tmp_path, name):
    (tmp_path / "x.txt").write_text(SMALL_BUT_COSTLY[name])
    started = time.process_time()
    tracemalloc.start()
    with suppress(InputError):
        open_recording(tmp_path / "x.txt")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6 and time.process_time() - started < 20  # not a benchmark: a runaway guard
