"""Measure SpO2 against a finger oximeter: the tables in docs/evidence/oxygen.md.

python tools/oxygen_benchmark.py
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from variability_benchmark import header, row

from pulsewire import analyze, open_recording, replay
from pulsewire.beats.oxygen import SWAPPED
from pulsewire.errors import InputError

DATA = Path(os.environ.get("PULSEWIRE_DATA", "../shared/data")) / "oxygen"


def reference(path):
    """Rows of start, end and SpO2."""
    values = path.with_suffix(".values.csv")
    return np.loadtxt(values, delimiter=",", skiprows=1, usecols=(1, 2, 3), ndmin=2)


def swapped(recording):
    red, infrared = recording.channels
    channels = replace(red, name=infrared.name), replace(infrared, name=red.name)
    return replace(recording, channels=channels)


def offline(recording):
    """The whole recording's SpO2, or the reason for none."""
    try:
        channel = analyze(recording).summary.channels["IR"]
    except InputError:
        return "no heartbeat"
    return channel.spo2_percent or channel.oxygen.lack()


def by_span(readings, spans, name="spo2_percent"):
    """The median of the readings in each span, or NaN."""
    time_s, values = np.array([(one.time_s, getattr(one, name)) for one in readings], float).T
    inside = [values[(time_s >= a) & (time_s < b) & np.isfinite(values)] for a, b, _ in spans]
    return np.array([np.median(own) if len(own) else np.nan for own in inside])


def compare(title, ours, theirs, decimals=2):
    known = np.isfinite(ours + theirs)
    errors = (ours - theirs)[known]
    figures = errors.mean(), np.sqrt(np.mean(errors**2))
    row(
        title,
        f"{known.sum()} of {len(known)}",
        *(f"{figure:z.{decimals}f}" for figure in figures),
        f"{np.corrcoef(ours[known], theirs[known])[0, 1]:.2f}",
    )


def main():
    seated, spans = open_recording(DATA / "seated_0.csv"), reference(DATA / "seated_0.csv")
    paths = sorted(DATA.glob("hypoxia_??.csv"))
    clips, truth = list(map(open_recording, paths)), np.array([reference(p)[0, 2] for p in paths])
    ours, board = analyze(seated).oxygen.readings, replay(seated, "reference").oxygen
    found = [np.nan if isinstance(one, str) else one for one in map(offline, clips)]

    header("Against the oximeter", "With a value", "Bias", "RMS error", "Correlation")
    compare("`seated_0`, `analyze`", by_span(ours, spans), spans[:, 2])
    compare("`seated_0`, the firmware", by_span(board, spans), spans[:, 2])
    compare("`hypoxia`, `analyze`", np.array(found), truth)
    print(f"\nThe oximeter's own deviation in seated_0 is {spans[:, 2].std():.2f}.")

    header("The firmware against `analyze`", "Spans", "Bias", "RMS difference", "Correlation")
    for name, decimals in (("ratio", 3), ("spo2_percent", 2), ("perfusion_percent", 2)):
        compare(f"`{name}`", by_span(board, spans, name), by_span(ours, spans, name), decimals)

    header("With the names swapped", "Cases", "Called swapped", "No value otherwise", "A value")
    crossed = swapped(seated)
    groups = {
        "`seated_0`, readings of `analyze`": analyze(crossed).oxygen.readings,
        "`seated_0`, readings of the firmware": replay(crossed, "reference").oxygen,
    }
    groups = {title: [r.spo2_percent or r.note for r in own] for title, own in groups.items()}
    outcomes = np.array([offline(swapped(clip)) for clip in clips], object)
    groups["`hypoxia` clips above 90 %"] = list(outcomes[truth > 90])
    groups["`hypoxia` clips of 90 % or less"] = list(outcomes[truth <= 90])
    groups["Not swapped: all `hypoxia` clips"] = list(map(offline, clips))
    for title, own in groups.items():
        called, given = own.count(SWAPPED), sum(isinstance(one, float) for one in own)
        row(title, len(own), called, len(own) - called - given, given)


if __name__ == "__main__":
    main()
