"""Print the pulse rate from an analogue PPG sensor on GP27, in a MicroPython program of your own.

pulsewire flash --library
mpremote run examples/pulse_rate.py
"""

import time
from array import array

from machine import ADC, Pin

from pulsewire_fw import constants as c
from pulsewire_fw.pipeline import Pipeline

sensor = ADC(Pin(27))  # on an ESP32, use an ADC1 pin and pass atten=ADC.ATTN_11DB
pipeline = Pipeline(has_ecg=False, ppg_count=1)
hop = array("i", [0] * c.HOP)
due = time.ticks_us()

while True:
    for i in range(c.HOP):
        due = time.ticks_add(due, 1_000_000 // c.RATE_HZ)
        time.sleep_us(max(0, time.ticks_diff(due, time.ticks_us())))
        hop[i] = sensor.read_u16() - 32768
    for event in range(pipeline.step(hop, 0)):
        row = event * c.EVENT_WORDS
        interval = pipeline.events[row + c.EVENT_INTERVAL]
        if interval > 0 and pipeline.events[row + c.EVENT_QUALITY] >= c.TRUSTED_QUALITY:
            print(60 * c.TICKS_PER_S // interval, "beats a minute")
