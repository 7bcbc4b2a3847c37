"""Measure `pulsewire report`: the figures in docs/researcher/report.md.

python tools/report_benchmark.py speed [NAME...]    times real time, from file to page
python tools/report_benchmark.py night [HOURS...]   time and memory of the command (not on Windows)
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from analyze_benchmark import header, row, run, write_record

from pulsewire import open_recording, report


def speed(data: Path, names: list[str], most: int | None) -> None:
    """In one process, whose imports are not counted."""
    header("Set", "Records", "CPU s a record", "Times real time", "Slowest record")
    for name in names or ["capnobase"]:
        if not (paths := sorted((data / name).glob("*.hea"))[:most]):
            raise SystemExit(f"no records in {data / name}: pass --data DIR")
        report(paths[0], seconds=30)
        total_s, cpu_s, speeds = 0.0, 0.0, []
        for path in paths:
            started = time.process_time()
            recording = open_recording(path)
            report(recording)
            cost_s = time.process_time() - started
            total_s, cpu_s = total_s + recording.duration_s, cpu_s + cost_s
            speeds.append(recording.duration_s / cost_s)
        row(f"`{name}`", len(paths), cpu_s / len(paths), round(total_s / cpu_s), round(min(speeds)))


def night(hours: list[str]) -> None:
    """The whole command, with its imports, on a simulated ECG and PPG."""
    header("Hours", "CPU s", "Peak memory MB", "Page MB")
    for length in map(float, hours or ["8"]):
        with tempfile.TemporaryDirectory() as folder:
            write_record(Path(folder), length, 1)
            costs = run("report long -o page.html", folder)
            row(f"{length:g}", *costs, Path(folder, "page.html").stat().st_size / 1e6)


def main() -> None:
    default = os.environ.get("PULSEWIRE_DATA") or Path(__file__).parents[2] / "shared" / "data"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=("speed", "night"))
    parser.add_argument("which", nargs="*", help="names of sets, or hours")
    parser.add_argument("--data", type=Path, default=Path(default), help="the public recordings")
    parser.add_argument("--most", type=int, help="use only so many records of a set")
    arguments = parser.parse_args()
    if arguments.what == "speed":
        speed(arguments.data, arguments.which, arguments.most)
    else:
        night(arguments.which)


if __name__ == "__main__":
    main()
