"""A simulated night, as ``download`` saves it. No board or firmware has a part in it."""

from datetime import datetime

import numpy as np

from pulsewire.beats import Beat
from pulsewire.recordings.lists.night import StatusRow, save_night

START = datetime.fromisoformat("2026-03-01T23:40:00+01:00")  # of the second run
STEP_S = 5


class Night:
    """Two runs, of 3 and 5 "hours". The second has a time of day, a lead off and a gap."""

    def __init__(self, hour_s=3600):
        self.hour_s = hour_s
        self.runs_s = (0, 3 * hour_s), (3 * hour_s + 60, 8 * hour_s + 60)
        second_s = self.runs_s[1][0]
        self.lead_off_s = second_s + hour_s, second_s + hour_s * 4 // 3
        self.gap_s = second_s + 3 * hour_s, second_s + 3 * hour_s + 40

    def bpm(self, time_s):
        return 60 + 8 * np.cos(time_s / self.hour_s)

    def breaths(self, time_s):
        return 14 + 2 * np.sin(time_s / self.hour_s)

    def spo2(self, time_s):
        return 96 - 4 * np.exp(-((time_s / self.hour_s - 5.5) ** 2) / 0.3)

    def pat_ms(self, time_s):
        return 220 + 3 * time_s / self.hour_s

    def save(self, path):
        random, beats, rows = np.random.default_rng(0), [], []
        for run, (start_s, end_s) in enumerate(self.runs_s, 1):
            rows.append(StatusRow("run", run, start_s, end_s, time_of_day=(None, START)[run - 1]))
            beats += self._beats(start_s, end_s, random)
            for at_s in range(start_s + STEP_S, end_s + 1, STEP_S):
                if not self.gap_s[0] < at_s <= self.gap_s[1]:
                    rows += self._status(run, at_s, random)
        rows.append(StatusRow("gap", 2, self.runs_s[0][1], self.runs_s[1][0], state="off"))
        rows.append(StatusRow("gap", 2, *self.gap_s, state="lost", note="a damaged block"))
        save_night(path, beats, sorted(rows, key=lambda row: row.time_s))
        return path

    def _beats(self, at_s, end_s, random):
        phase, last_s = 0.0, {}
        while True:
            period_s = 60 / self.bpm(at_s) + 0.03 * np.sin(phase) + random.normal(0, 0.006)
            phase += 2 * np.pi * period_s * self.breaths(at_s) / 60
            if (at_s := round(at_s + period_s, 3)) > end_s - 0.5:
                return
            pat_ms = round(self.pat_ms(at_s) + 3 * np.cos(phase) + random.normal())
            lead_off = self.lead_off_s[0] <= at_s < self.lead_off_s[1]
            for kind, name, time_s in ("r", "ECG", at_s), ("pulse", "IR", at_s + pat_ms / 1000):
                if self.gap_s[0] <= at_s < self.gap_s[1] or (lead_off and kind == "r"):
                    last_s.pop(name, None)
                    continue
                yield Beat(
                    kind=kind,
                    channel=name,
                    time_s=time_s,
                    quality=90,
                    interval_ms=1000 * (time_s - last_s[name]) if name in last_s else None,
                    pat_ms=None if kind == "r" or lead_off else pat_ms,
                    irregular=False,
                )
                last_s[name] = time_s

    def _status(self, run, at_s, random):
        lead_off = self.lead_off_s[0] < at_s <= self.lead_off_s[1]
        bpm, spo2 = round(self.bpm(at_s), 1), round(self.spo2(at_s) + random.normal(0, 0.3), 1)
        turning = at_s % self.hour_s < 30
        oxygen = {"ratio": round((112 - spo2) / 33, 4), "spo2_percent": spo2}
        return [
            StatusRow("signal", run, at_s, None, "ECG", "leads off" if lead_off else "good"),
            StatusRow("signal", run, at_s, None, "IR", "good", bpm, 90),
            StatusRow("movement", run, at_s, movement_g=0.3 if turning else 0.01),
            StatusRow("oxygen", run, at_s, perfusion_percent=1.5, **oxygen),
        ]
