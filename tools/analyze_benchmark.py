"""Measure `pulsewire analyze`: the figures in docs/evidence/methods.md.

python tools/analyze_benchmark.py sets [NAME...]     beats, peaks and PAT on the public recordings
python tools/analyze_benchmark.py landmarks          errors against simulated truth
python tools/analyze_benchmark.py speed [NAME...]    times real time, from file to summary
python tools/analyze_benchmark.py peers [NAME...]    the same, beside sleepecg and NeuroKit2
python tools/analyze_benchmark.py scale [HOURS...]   time and memory of the command (not on Windows)
python tools/analyze_benchmark.py jump               each command on a clock that jumps a day
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

from pulsewire import Recording, analyze, open_recording, simulate
from pulsewire.analysis.peaks import around
from pulsewire.beats.matching import match
from pulsewire.errors import InputError
from pulsewire.recordings.series import bridged
from pulsewire.scoring import Score, find_labels, read_labels
from pulsewire.scoring.peers import PEERS, peer_versions
from pulsewire.scoring.record import measure, tracks

SETS = ("capnobase", "bidmc", "mimic_perform", "wrist", "mitdb", "nstdb")
MACHINE_LABELLED = ("bidmc", "mimic_perform")  # their R labels can judge only pulses
SCENES = {
    "72 a minute": {},
    "40 a minute": {"heart_rate_bpm": 40},
    "160 a minute": {"heart_rate_bpm": 160},
    "Irregular": {"irregular": True},
    "15 % premature": {"premature": 0.15},
    "Drift and hum": {"drift": 1, "hum": 1},
    "Noise of 2 %": {"noise": 0.02},
    "Noise of 5 %": {"noise": 0.05},
}
FINE_HZ = 5000
JUMP_COMMANDS = (
    *("replay", "analyze", "identify", "ensemble", "segment", "verify", "calibrate"),
    *("report -o out.html", "denoise -o out.csv", "convert -o out.edf", "convert -o out.hea"),
)


def row(*cells):
    texts = ("" if c is None else f"{c:.2f}" if isinstance(c, float) else str(c) for c in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def header(*names):
    row(*names)
    print("|---" * len(names) + "|")


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def label_errors_ms(track):
    hit = track.matched.partners >= 0
    return 1000 * (track.matched.found_s[hit] - track.labels_s[track.matched.partners[hit]])


def sample_peak_errors_ms(track):
    """How far the highest sample within 50 ms of each label is from it."""
    rate_hz = track.channel.rate_hz
    places = np.rint(track.labels_s * rate_hz).astype(int)
    reach = round(0.05 * rate_hz)
    rows = around(track.channel.samples * track.channel.polarity, places, -reach, reach + 1)
    first, last = rows.argmax(axis=1), 2 * reach - rows[:, ::-1].argmax(axis=1)
    hits = track.matched.partners[track.matched.partners >= 0]
    return 1000 * ((first + last) / 2 - reach)[hits] / rate_hz


def sets(data, names):
    header("Set", "Beats", "F1", "Misses", "Extras", "Trusted %", "Precision of trusted %")
    notes = []
    for name in names or SETS:
        total, errors_ms, flags, duration_s = Score(), defaultdict(list), [], 0.0
        for path in filter(find_labels, sorted((data / name).glob("*.hea"))):
            recording = open_recording(path)
            labels = read_labels(find_labels(path)).until(recording.duration_s)
            try:
                beats = analyze(recording).beats
            except InputError as error:
                notes.append(f"{path.stem}: {error}")
                beats = []
            duration_s += recording.duration_s
            found = tracks(recording, labels, beats)
            total += measure(recording.name, labels, found, [])
            flags += [beat.pat_ambiguous for beat in beats if beat.pat_ms is not None]
            for track in found if len(labels.pulse_s) else ():
                errors_ms[track.kind].append(label_errors_ms(track))
                if track.kind == "pulse":
                    errors_ms["highest sample"].append(sample_peak_errors_ms(track))
        if not duration_s:
            raise SystemExit(f"no records in {data / name}: pass --data DIR")
        for kind, found in total.detections.items():
            if kind == "r" and name in MACHINE_LABELLED:
                continue
            counts = found.counts
            trust = found.trusted_percent, found.trusted.precision
            row(f"`{name}`", kind, counts.f1, counts.misses, counts.extras, *trust)
        figures = {key: total.percent(key) for key in total.shares}
        figures["ambiguous"] = 100 * np.mean(flags) if flags else None
        figures["pat_rms_ms"] = total.median_pat_rms_ms
        notes.append(f"{name}: " + ", ".join(f"{k} {v:.2f}" for k, v in figures.items() if v))
        for kind, errors in errors_ms.items():
            each, pooled = [rms(one) for one in errors], np.concatenate(errors)
            notes.append(
                f"{name}: {kind} less label: mean {pooled.mean():.2f} ms, RMS {rms(pooled):.2f}, "
                f"median record {np.median(each):.2f}, worst {max(each):.2f}"
            )
    print("", *notes, sep="\n")


def accel_errors_ms(seconds, seed, scene):
    """The simulated rise starts with a corner, so its bend is measured on a rounded copy."""
    clean = {**scene, "noise": 0, "drift": 0, "hum": 0}
    fine = simulate(seconds, seed, fs=FINE_HZ, ecg=False, **clean)
    wave = fine.recording.ppg[0].samples
    upslopes = np.rint(fine.pulses[0].upslope_s * FINE_HZ).astype(int)
    rounded = ndimage.gaussian_filter1d(wave, 0.02 * FINE_HZ, truncate=6)
    bends = around(np.gradient(np.gradient(rounded)), upslopes, -FINE_HZ // 6, 0)
    true_s = (upslopes + bends.argmax(axis=1) - bends.shape[1]) / FINE_HZ
    disturbed = simulate(seconds, seed, ecg=False, **scene).recording.ppg[0].samples
    samples = disturbed + (rounded - wave)[:: FINE_HZ // 250]
    found_s = analyze(Recording.from_arrays(250, ppg=samples)).sites[0].track.accel_s
    partners = match(true_s, found_s[~np.isnan(found_s)])
    return 1000 * (found_s[~np.isnan(found_s)] - true_s[partners])[partners >= 0]


def landmarks(seconds=120, seed=7):
    header("RMS error in ms", "R peak", "Foot", "Accel", "Upslope", "Peak", "PTT", "Wrong beats")
    for name, scene in SCENES.items():
        wearer = simulate(seconds, seed, pat_ms=[240, 321.3], pat_swing_ms=5, **scene)
        result = analyze(wearer.recording)
        truth, track = wearer.pulses[0], result.sites[0].track
        partners, r_partners = (
            match(truth.upslope_s, track.time_s),
            match(wearer.r_s, result.ecg.time_s),
        )
        hit = partners >= 0
        foot, upslope, peak = (
            1000 * rms(found_s[hit] - true_s[partners[hit]])
            for found_s, true_s in (
                (track.foot_s, truth.foot_s),
                (track.time_s, truth.upslope_s),
                (track.peak_s, truth.peak_s),
            )
        )
        r_peak = 1000 * rms((result.ecg.time_s - wearer.r_s[r_partners])[r_partners >= 0])
        accel = rms(accel_errors_ms(seconds, seed, scene))
        ptt = rms(result.table.ptt_ms[:, 1] - 81.3)
        wrong_s = np.append(track.time_s[~hit], np.delete(truth.upslope_s, partners[hit]))
        wrong = np.sum((wrong_s > 0.1) & (wrong_s < seconds - 0.1))  # the ends cut a rise short
        row(name, *(f"{x:.1f}" for x in (r_peak, foot, accel, upslope, peak, ptt)), wrong)


def write_table(path, seconds, fs, gap_s=0):
    """A CSV of a simulated ECG and PPG, whose clock jumps half-way."""
    channels = simulate(seconds, fs=fs, premature=0.02, drift=0.3, hum=0.1).recording.channels
    time_s = np.arange(len(channels[0].series)) / fs
    time_s[len(time_s) // 2 :] += gap_s
    table = np.column_stack([time_s, *(channel.samples for channel in channels)])
    np.savetxt(path, table, "%.4f", ",", header="time_s,ECG,PPG", comments="")
    return path


def speed(data, names):
    """In one process, whose imports are not counted."""
    header("Set", "Hours", "CPU s", "Times real time", "Slowest record")
    with tempfile.TemporaryDirectory() as folder:
        for name in names or ("capnobase", "bidmc", "mimic_perform", "mitdb", "csv"):
            paths = sorted((data / name).glob("*.hea"))
            if name == "csv":
                paths = [write_table(Path(folder, "long.csv"), 3600, 250)]
            if not paths:
                raise SystemExit(f"no records in {data / name}: pass --data DIR")
            analyze(paths[0], seconds=30)
            lengths_s, costs_s = [], []
            for path in paths:
                started = time.process_time()
                result = analyze(path)
                str(result)
                costs_s.append(time.process_time() - started)
                lengths_s.append(result.recording.duration_s)
            total_s, cpu_s = sum(lengths_s), sum(costs_s)
            slowest = min(np.divide(lengths_s, costs_s))
            row(f"`{name}`", total_s / 3600, cpu_s, round(total_s / cpu_s), round(slowest))


def peers(data, names):
    """Each record goes to both in turn, so that a change in the machine's speed slows both.

    The peers start from samples in memory and find only peaks. `analyze` starts from the file.
    """
    try:
        print(peer_versions())
    except InputError as error:
        raise SystemExit(str(error)) from error
    header("Set", "Hours", "analyze, times real time", "Peaks only", "Factor")
    for name in names or ("capnobase",):
        if not (paths := sorted((data / name).glob("*.hea"))):
            raise SystemExit(f"no records in {data / name}: pass --data DIR")
        rows = []
        for path in paths[:1] + paths:  # the first run pays for the imports, and is left out
            recording = open_recording(path)
            signals = [(c, bridged(c.samples * c.polarity)) for c in recording.channels]
            started = time.process_time()
            str(analyze(path))
            between = time.process_time()
            for channel, samples in signals:
                PEERS[channel.kind][0].find(samples, round(channel.rate_hz))
            rows.append((recording.duration_s, between - started, time.process_time() - between))
        total_s, ours_s, theirs_s = np.sum(rows[1:], axis=0)
        speeds = round(total_s / ours_s), round(total_s / theirs_s)
        row(f"`{name}`", total_s / 3600, *speeds, ours_s / theirs_s)


def run(command, folder):
    """A command's CPU seconds, and its peak memory in MB."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    line = [sys.executable, "-m", "pulsewire", *command.split()]
    _, status, usage = os.wait4(subprocess.Popen(line, cwd=folder, **quiet).pid, 0)
    if status:
        raise SystemExit(f"pulsewire {command} failed")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return usage.ru_utime + usage.ru_stime, round(peak_mb)


def jump():
    header("Command", "CPU s, no jump", "Peak MB", "CPU s, a day's jump", "Peak MB")
    for command in JUMP_COMMANDS:
        costs = []
        for gap_s in (0, 86_400):
            with tempfile.TemporaryDirectory() as folder:
                write_table(Path(folder, "in.csv"), 20, 250, gap_s)
                costs += run(f"{command} in.csv", folder)
        row(f"`{command}`", *costs)


def write_record(folder, hours, sites):
    """A WFDB record of one simulated ten minutes, over and over."""
    channels = simulate(600, sites=sites, premature=0.02, drift=0.3, hum=0.1).recording.channels
    block = np.rint(4000 * np.column_stack([c.samples for c in channels])).astype("<i2")
    repeats = max(round(6 * hours), 1)
    with open(folder / "long.dat", "wb") as file:
        for _ in range(repeats):
            file.write(block.tobytes())
    lines = [f"long {len(channels)} 250 {repeats * len(block)}"]
    lines += [f"long.dat 16 4000/mV 16 0 0 0 0 {channel.name}" for channel in channels]
    (folder / "long.hea").write_text("\n".join(lines) + "\n")
    return 600 * repeats


def scale(hours, sites):
    header("Hours", "PPG sites", "CPU s", "Times real time", "Peak memory MB")
    for length in map(float, hours or (1, 6, 24)):
        with tempfile.TemporaryDirectory() as folder:
            duration_s = write_record(Path(folder), length, sites)
            cpu_s, peak_mb = run("analyze long -o beats.csv --table table.csv", folder)
        row(f"{length:g}", sites, f"{cpu_s:.1f}", round(duration_s / cpu_s), peak_mb)


def main():
    default = os.environ.get("PULSEWIRE_DATA") or Path(__file__).parents[2] / "shared" / "data"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=("sets", "landmarks", "speed", "peers", "scale", "jump"))
    parser.add_argument("which", nargs="*", help="names of sets, or hours")
    parser.add_argument("--data", type=Path, default=Path(default), help="the public recordings")
    parser.add_argument("--sites", type=int, default=1, help="PPG sites, for scale")
    arguments = parser.parse_args()
    if arguments.what == "sets":
        sets(arguments.data, arguments.which)
    elif arguments.what == "landmarks":
        landmarks()
    elif arguments.what == "speed":
        speed(arguments.data, arguments.which)
    elif arguments.what == "peers":
        peers(arguments.data, arguments.which)
    elif arguments.what == "jump":
        jump()
    else:
        scale(arguments.which, arguments.sites)


if __name__ == "__main__":
    main()
