"""What is kept from one edit to the next changes no figure."""

import numpy as np

import pulsewire
from pulsewire.analysis.timing import rows
from pulsewire.analysis.timing.heartbeats import Heartbeats, heartbeats_of
from pulsewire.recordings.edits import Edit


def random_edit(found, random):
    action = str(random.choice(["add", "remove", "normal", "ectopic", "exclude"]))
    channel = str(random.choice(list(found.tracks)))
    time_s = float(random.choice(found.track(channel).time_s))
    if action == "exclude":
        return Edit(action, str(random.choice(["", channel])), time_s, time_s + 4)
    return Edit(action, channel, time_s + 0.35 * (action == "add"))


def test_random_edits_and_undos_give_what_a_fresh_start_gives(monkeypatch):
    found = heartbeats_of(pulsewire.simulate(180, sites=2, premature=0.25).recording)
    random, edits, latest, seen = np.random.default_rng(0), [], found, set()
    for step in range(1, 41):
        edits = [*edits, random_edit(found, random)] if step % 5 else edits[1:]
        monkeypatch.setattr(rows, "_STRETCH_S", 10)
        latest = latest.edited(edits)
        figures, beats = latest.summary.as_dict(), latest.beats
        monkeypatch.setattr(rows, "_STRETCH_S", 1000)  # the predictor runs through in one go
        fresh = Heartbeats(found.recording, found.ecg, found.sites).edited(edits)
        assert (figures, beats) == (fresh.summary.as_dict(), fresh.beats)
        seen.add(str(figures))
    assert len(seen) > 20


def test_an_edit_runs_the_predictor_only_near_it(monkeypatch):
    monkeypatch.setattr(rows, "_STRETCH_S", 20)
    found = heartbeats_of(pulsewire.simulate(300, sites=0).recording)
    count, run, predict = found.summary.channels["ECG"].beats, [], rows._predict
    monkeypatch.setattr(rows, "_predict", lambda *a: run.extend(a[1]) or predict(*a))
    edited = found.edited([Edit("remove", "ECG", float(found.ecg.time_s[50]))])
    assert edited.summary.channels["ECG"].beats == count - 1
    assert 0 < len(run) < count / 4
