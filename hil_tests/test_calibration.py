"""The search on real ulab, with the heap locked between requests; and saving on a whole board."""

from functools import cache

import numpy as np
import pytest
import wasm32
from runtimes import open_runtime

from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import build_modules
from pulsewire.board.calibration import calibrate_board, search_hosted, search_stretch
from pulsewire.link.session import Session
from pulsewire.link.settings import apply_cutoffs, read_settings
from pulsewire.recordings import open_recording, to_feed
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import GAP, HOP, RATE_HZ, SAMPLE_MAX
from pulsewire_fw.upkeep.capture import STRETCH_FRAMES

ULAB = "micropython-ulab.wasm"


@cache
def bundle():
    return build_modules(["pulsewire_fw.runtime.locked", "pulsewire_fw.device"], None)


class SamplingPort(wasm32.Wasm32Port):
    def __init__(self, samples, variant):
        def lay_out(folder):
            bundle().write(folder)
            (folder / "samples").write_bytes(samples.astype("<i4").tobytes())
            if variant:
                (folder / "variant").write_text(variant)

        self._start(lay_out, wasm32.HERE / "guest_sampling.py")


def connect(wearer, variant):
    if reason := wasm32.unavailable_reason():
        pytest.skip(reason)
    return Session(SamplingPort(wearer(20, sites=2)[:4000], variant), "wasm32")


@pytest.fixture
def ulab(wearer):
    with connect(wearer, ULAB) as session:
        yield session


def compare(wearer, stretches):
    """Hold the board to the host at every step of every search; return the results."""
    bands = []
    for at in range(0, len(stretches), 4):
        frames = np.column_stack(stretches[at : at + 4]).astype(np.int32)
        # This build collects garbage only when its script ends, so each batch gets a new one.
        with connect(wearer, ULAB) as session:
            bands += search_hosted(session, frames)
        assert bands[at:] == [search_stretch(column) for column in frames.T]
    return bands


def test_ulab_agrees_with_the_host_on_simulated_and_useless_stretches(wearer):
    random, frames = np.random.default_rng(0), np.arange(STRETCH_FRAMES)
    pulses = [
        wearer(11, seed=seed, hum=seed % 3 / 2, drift=seed % 2)[:STRETCH_FRAMES, 1]
        + random.normal(0, 2 ** (seed % 12), STRETCH_FRAMES)
        for seed in range(14)
    ]
    useless = [
        0 * frames,
        np.where(frames == 700, GAP, pulses[0]),
        random.normal(0, 50, STRETCH_FRAMES),
        9000 * np.sin(2 * np.pi * 60 * frames / RATE_HZ),
    ]
    extreme = [SAMPLE_MAX * np.sign(pulses[0]), 400 * frames - 500_000]
    bands = compare(wearer, pulses + useless + extreme)
    assert len({band.edge_hz for band in bands[:14] if band.on_board}) > 3
    assert len({band.problem for band in bands[14:18]} - {""}) == 4


def test_ulab_agrees_with_the_host_on_recordings(wearer, data_dir):
    stretches = []
    for name in ("capnobase", "bidmc", "mimic_perform", "wrist"):
        for path in sorted((data_dir / name).glob("*.hea"))[:8]:
            ppg = to_feed(open_recording(path, seconds=11)).samples()[:, -1]
            stretches.append(ppg[:STRETCH_FRAMES])
    assert sum(not band.problem for band in compare(wearer, stretches)) >= 28


def test_a_live_search_runs_where_it_can_and_settings_are_saved(ulab, wearer):
    with connect(wearer, None) as plain:
        by_host = calibrate_board(plain)
    by_board = calibrate_board(ulab)
    assert [band.on_board for band in (*by_host.values(), *by_board.values())] == [0, 0, 1, 1]
    assert by_board == by_host and by_host["ear"].edge_hz
    stored = apply_cutoffs(ulab, {"ear": 7})
    assert (stored.state, stored.cutoffs_hz) == ("usable", {"finger": 11, "ear": 7})


def test_a_setting_survives_a_reset_and_its_write_costs_no_samples(pytestconfig):
    with open_runtime(pytestconfig, "rp2040") as session:
        pico = session.port.pico
        pico.play(27, [0.15, 3.15], 0.25)  # 60 counts a frame
        with stream(session, 2.5, raw=True) as live:
            hops = []
            for update in live.updates():
                if isinstance(update, Samples):
                    hops.append(update.frames[:, 1])
                    if len(hops) == 2:
                        assert apply_cutoffs(session, 6).state == "usable"
        steps = np.diff(np.concatenate(hops))
        assert len(steps) > 17 * HOP and steps.min() > 30 and steps.max() < 90
        assert str(live.losses) == "none"
        pico.reset()
        assert read_settings(session).cutoffs_hz == {"PPG": 6}
