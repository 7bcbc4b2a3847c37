"""Red and infrared light whose ratio of ratios is known."""

from functools import cache

import numpy as np

import pulsewire

FS, SECONDS = 50, 40
TIME_S = np.arange(FS * SECONDS) / FS


@cache
def pulse():
    site = pulsewire.simulate(SECONDS).recording.ppg[0]
    wave = np.interp(TIME_S, np.arange(len(site.samples)) / site.rate_hz, site.samples)
    return (wave - wave.mean()) / np.ptp(wave)


def lights(ratio):
    """Raw counts, whose infrared pulse is 2 % of its level."""
    return {"Red": 80_000 * (1 - 0.02 * ratio * pulse()), "IR": 120_000 * (1 - 0.02 * pulse())}


def halves(first, second):
    return lights(np.where(TIME_S < SECONDS / 2, first, second))


def saved(path, ppg):
    table = np.column_stack([TIME_S, *ppg.values()])
    np.savetxt(path, table, "%.2f", ",", header=",".join(["time_s", *ppg]), comments="")
    return str(path)
