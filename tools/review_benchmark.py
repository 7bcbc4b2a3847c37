"""Measure `pulsewire review` in a real browser: the figures in docs/evidence/cost.md.

python tools/review_benchmark.py [--hours 8] [--sites 1] [--edits 0] [--repeats 20]

It needs selenium, and Chromium or Chrome with chromedriver on the PATH.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from analyze_benchmark import header, row, write_record
from selenium import webdriver

from pulsewire import analyze
from pulsewire.recordings.edits import Edit, write_edits

COMMAND = [sys.executable, "-m", "pulsewire"]
FLAGS = "--headless --window-size=1400,900 --disable-gpu --disable-dev-shm-usage --no-proxy-server"
NO_NAMES = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

# Presses a key or types a time. The answer is the milliseconds until the waves are painted anew,
# those until the overview and the summary are too, and the bytes that were fetched.
ACT = """
const [input, done] = arguments;
const painted = () => new Promise((go) => requestAnimationFrame(() => setTimeout(go)));
const isBusy = () => document.querySelector("body[aria-busy=true], #summary[aria-busy=true]");
performance.clearResourceTimings();
const start = performance.now();
let wavesMs = null;
const watcher = new MutationObserver(async () => {
  watcher.disconnect();
  await painted();
  wavesMs = performance.now() - start;
});
watcher.observe(document.querySelector("#waves .picture"), { subtree: true, attributes: true });
if (typeof input === "number") {
  document.getElementById("time").value = input.toFixed(2);
  document.getElementById("go").requestSubmit();
} else if (input) document.dispatchEvent(new KeyboardEvent("keydown", { key: input }));
(async () => {
  do await painted(); while (isBusy());
  watcher.disconnect();
  const bytes = performance.getEntriesByType("resource").map((one) => one.encodedBodySize);
  done([wavesMs, performance.now() - start, bytes.reduce((a, b) => a + b, 0)]);
})();
"""


def open_browser():
    binary = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not (binary and (driver := shutil.which("chromedriver"))):
        raise SystemExit("this needs Chromium or Chrome, and chromedriver, on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), NO_NAMES, *["--no-sandbox"] * is_root]:
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def exercise(browser, duration_s, repeats):
    costs = defaultdict(list)

    def act(given, name=None):
        cost = browser.execute_async_script(ACT, given)
        if name and cost[0] is None:
            raise SystemExit(f"{name} drew nothing: {browser.find_element('id', 'message').text}")
        costs[name].append(cost)

    for time_s in np.random.default_rng(0).uniform(10, duration_s - 10, repeats):
        act(time_s, "Go to a time")
        act("n", "Next doubt")
        act("r", "Remove")
        act("a", "Add")
        act("e", "Call ectopic")
        for key in ("x", "ArrowRight", "ArrowRight"):
            act(key)
        act("x", "Exclude")
        act("u", "Undo")
    for _ in range(int(np.log2(duration_s / 20))):
        act("-", "Zoom out, by steps to nearly the whole")
    del costs[None]
    header("Action", "Waves, median ms", "Slowest", "All, median ms", "Slowest", "Most kB fetched")
    for name, rows in costs.items():
        waves_ms, all_ms, sizes = np.transpose(rows)
        times_ms = (round(pick(ms)) for ms in (waves_ms, all_ms) for pick in (np.median, np.max))
        row(name, *times_ms, round(sizes.max() / 1000))


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--sites", type=int, default=1, help="PPG sites beside the ECG")
    parser.add_argument("--edits", type=int, default=0, help="rows in the edits file at the start")
    parser.add_argument("--repeats", type=int, default=20)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, open_browser() as browser:
        duration_s = write_record(Path(folder), arguments.hours, arguments.sites)
        path = Path(folder, "long.hea")
        if arguments.edits:
            times_s = np.random.default_rng(1).choice(analyze(path).ecg.time_s, arguments.edits)
            write_edits(Path(folder, "long.edits.csv"), [Edit("remove", "ECG", s) for s in times_s])
        started = time.monotonic()
        subprocess.run([*COMMAND, "analyze", path], check=True, capture_output=True)
        analyzed = time.monotonic()
        line = [*COMMAND, "review", path, "--no-browser"]
        with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
            try:
                browser.get(server.stdout.readline().strip())
                browser.execute_async_script(ACT, None)
                opened_s = time.monotonic() - analyzed
                print(f"analyze {analyzed - started:.1f} s; review, drawn, {opened_s:.1f} s\n")
                exercise(browser, duration_s, arguments.repeats)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
