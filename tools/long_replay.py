"""Peak memory and time of `pulsewire replay` on a day's recording, and of refusing too much.

python tools/long_replay.py [--hours 24] [--formats hea edf csv pwr]
python tools/long_replay.py --refusals

Needs Linux or macOS, and 2 GB in the temporary folder. Exits with 1 if a figure misses its limit.
"""

# Nothing large is imported or made in this process: a child inherits its peak memory figure.
import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

MAX_MB = 500
MAX_REFUSAL_S = 10
RATE_HZ = 360  # not the firmware's, so that resampling is measured too
STRETCH_S = 1800
DAY_S = 86_400


@dataclass(frozen=True)
class Usage:
    status: int
    peak_mb: float
    cpu_s: float
    said: str


def replay(path: Path, *flags: str) -> Usage:
    """Run the real command in a process of its own."""
    command = [sys.executable, "-m", "pulsewire", "replay", path.name, "-o", "beats.csv", *flags]
    with subprocess.Popen(
        command, cwd=path.parent, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as child:
        said = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Usage(os.waitstatus_to_exitcode(status), peak_mb, usage.ru_utime + usage.ru_stime, said)


def write_day(path: Path, hours: float) -> int:
    """Repeat half an hour of a simulated wearer, in a converter's steps. Returns the true beats."""
    from pulsewire import simulate, stream
    from pulsewire.recordings import to_feed
    from pulsewire.recordings.saving import save_recording
    from pulsewire.recordings.series import Spool
    from pulsewire.targets.playback import play

    wearer = simulate(STRETCH_S, fs=RATE_HZ, pat_swing_ms=5, drift=0.1, hum=0.05)
    repeats = max(round(hours * 3600 / STRETCH_S), 1)
    channels = []
    for channel in wearer.recording.channels:
        spool = Spool()
        for _ in range(repeats):
            spool.append(channel.samples.round(3))
        channels.append(replace(channel, series=spool))
    day = replace(wearer.recording, channels=tuple(channels))
    if path.suffix == ".pwr":
        with stream(play(to_feed(day), math.inf), day.duration_s, record=path) as live:
            deque(live, 0)
    else:
        save_recording(day, path)
    return 2 * repeats * len(wearer.r_s)


def measure_day(suffix: str, hours: float) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"day.{suffix}")
        with ProcessPoolExecutor(1) as pool:
            true = pool.submit(write_day, path, hours).result()
        size_mb = sum(file.stat().st_size for file in path.parent.iterdir()) / 1e6
        usage = replay(path)
        if usage.status:
            print(usage.said)
            return False
        with path.with_name("beats.csv").open(encoding="utf-8") as table:
            found = sum(1 for _ in table) - 1
    print(
        f"{suffix}: {hours:g} h, {size_mb:.0f} MB on disk; peak {usage.peak_mb:.0f} MB, "
        f"{usage.cpu_s:.0f} s of CPU; {found:,} beats of {true:,}",
        flush=True,
    )
    return usage.peak_mb < MAX_MB and abs(found / true - 1) < 0.01


def _grow(path: Path, start: bytes, size: int) -> None:
    """A file that is mostly a hole, and so takes no room."""
    path.write_bytes(start)
    os.truncate(path, size)


def _long_wfdb(path: Path) -> None:
    path.write_text(f"long 1 250 {8 * DAY_S * 250}\nlong.dat 16 200 16 0 0 0 0 ECG\n")
    _grow(path.with_suffix(".dat"), b"", 8 * DAY_S * 500)


def _long_edf(path: Path) -> None:
    header = (
        f"{0:<168}01.01.8500.00.00{512:<52}{8 * DAY_S:<8}{1:<8}{1:<4}{'ECG':<104}"
        f"{-1:<8}{1:<8}{-32768:<8}{32767:<88}{250:<40}"
    )
    _grow(path, header.encode(), 512 + 8 * DAY_S * 500)


def _long_text(path: Path) -> None:
    with path.open("w") as file:
        file.write("Sampling rate: 250 Hz\nECG\n")
        file.writelines("512\n530\n" * (125 * 3600) for _ in range(8 * 24))


def _leaping_text(path: Path) -> None:
    rows = (f"{n / 250 + 30 * DAY_S * (n > 3000):.3f},{n % 50}\n" for n in range(6000))
    path.write_text("time_s,ECG\n" + "".join(rows))


BEYOND: dict[str, Callable[[Path], object]] = {
    "8_days.hea": _long_wfdb,
    "8_days.edf": _long_edf,
    "8_days.csv": _long_text,
    "30_day_leap.csv": _leaping_text,
    "17_GiB.csv": lambda path: _grow(path, b"time,ECG\n", 17 << 30),
    "100_kHz.csv": lambda path: path.write_text("fs=100000\nECG\n" + "512\n530\n" * 5_000_000),
    "300_columns.csv": lambda path: path.write_text(("1," * 299 + "1\n") * 5000),
    "one_line.csv": lambda path: path.write_text("512," * 5_000_000),
}


def measure_refusal(name: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        BEYOND[name](Path(folder, name))
        started = time.monotonic()
        usage = replay(Path(folder, name))
        waited_s = time.monotonic() - started
    print(f"{usage.cpu_s:4.1f} s of CPU, {waited_s:4.1f} s waited: {usage.said.strip()}")
    return usage.status == 2 and "limit" in usage.said and waited_s < MAX_REFUSAL_S


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--formats", nargs="+", default=["hea", "edf", "csv", "pwr"])
    parser.add_argument("--refusals", action="store_true", help="time input beyond the limits")
    arguments = parser.parse_args()
    if arguments.refusals:
        passed = [measure_refusal(name) for name in BEYOND]
    else:
        passed = [measure_day(suffix, arguments.hours) for suffix in arguments.formats]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
