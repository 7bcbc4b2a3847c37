"""A script for the board that times each stage's calls, and then runs the firmware."""

from pulsewire.board.profiles.script import unguarded

# Each stage's methods, with how many arguments they take. None of them calls another of them, so
# a candidate's first look at the templates counts toward the stage that nominates it.
STAGES = {
    "sampling": {"front_end.fill": 1},
    "baseline": {"Baseline.step": 5},
    "fir": {"MainsFir.step": 2, "Decimator.step": 1, "Lowpass.step": 3, "Noise.step": 2},
    "envelope": {"Envelope.step": 2},
    "rpeaks": {"RPeaks.step": 2, "RPeaks.vote": 2},
    "clamp": {"Clamp.step": 2},
    "segmenter": {"Segmenter.step": 2},
    "landmarks": {"Landmarks.step": 2, "Landmarks.measure": 4},
    "selector": {"Selector.advance": 2, "Selector.choose": 3},
    "predictor": {"Predictor.step": 3},
    "arrival": {"History.step": 1, "Arrival.pair": 3, "Arrival.transit": 4},
    "quality": {"Quality.step": 1, "Quality.rate": 3, "Pace.bluntness": 4, "Pace.judge": 5},
    "framing": {"Reporter.report": 4, "Reporter.status": 3},
    "usb": {"Sender.flush": 1, "Receiver.receive": 1},
}

_PRELUDE = f"""
from pulsewire_fw.linked import *
from time import sleep_ms, ticks_us, ticks_diff
spent = [0] * {2 * len(STAGES)}
overhead = 0
for _ in range(200):
    began = ticks_us()
    overhead += ticks_diff(ticks_us(), began)
def hello(self, request, send=Reporter.hello):
    for slot in range(len(spent)):
        spent[slot] = 0
    send(self, request)
Reporter.hello = hello
def nap(ms):  # the RP2's I2C sleeps within sampling, which is the first stage
    began = ticks_us()
    sleep_ms(ms)
    spent[0] -= ticks_diff(ticks_us(), began)
"""
_TIMER = """
def timed{count}(method, slot):
    def call({arguments}, method=method, slot=slot):  # calling a closure would allocate
        began = ticks_us()
        result = method({arguments})
        took = ticks_diff(ticks_us(), began)
        spent[slot] += took
        spent[slot + 1] += 1
        return result
    return call
"""


def script(main: str) -> str:
    """``main.py``, with stopwatches. They count microseconds and calls since the last hello."""
    start_up, run = unguarded(main)
    lines = [_PRELUDE, start_up]
    if "Rp2I2c" in main:
        lines.append("front_end._device.nap = nap")
    for count in sorted({count for methods in STAGES.values() for count in methods.values()}):
        lines.append(_TIMER.format(count=count, arguments=", ".join("abcde"[:count])))
    for slot, methods in enumerate(STAGES.values()):
        for method, count in methods.items():
            owner, name = method.split(".")
            lines.append(f"setattr({owner}, {name!r}, timed{count}({method}, {2 * slot}))")
    return "\n".join([*lines, run, ""])


READ_OUT = "print((spent, overhead / 200))"


def microseconds(spent: list[int], overhead_us: float) -> dict[str, float]:
    """What ``READ_OUT`` printed as time by stage, less that of reading the clock."""
    return {
        name: max(0.0, total - calls * overhead_us)
        for name, total, calls in zip(STAGES, spent[::2], spent[1::2], strict=True)
    }
