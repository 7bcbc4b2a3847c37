"""The releases before today's, on the emulated boards. All of it needs --thorough."""

import numpy as np
import pytest
from runtimes import open_runtime

from pulsewire import replay, stream, verify
from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import build_bundle
from pulsewire.board.profiles import load_profile
from pulsewire.targets import BoardTarget
from pulsewire.targets.emulator import wear
from pulsewire.targets.emulator.image import IMAGES, OLDER_IMAGES
from pulsewire_fw.constants import COUNTS_PER_G

WARM_UP_S = 3


@pytest.fixture
def older(pytestconfig, skip_slow, monkeypatch):
    """Open a session with a profile's firmware on a target's older image."""
    skip_slow()

    def open_older(target, profile):
        monkeypatch.setitem(IMAGES, target, OLDER_IMAGES[target])
        session = open_runtime(pytestconfig, target, bundle=build_bundle(profile))
        assert session.port.pico.image is OLDER_IMAGES[target]
        return session

    return open_older


@pytest.mark.parametrize(("board", "profile"), [("rp2040", "pico"), ("pico-w", "pico-w")])
def test_micropython_is_bit_exact_and_streams_the_references_beats(
    older, real_or_simulated, board, profile
):
    recording = real_or_simulated(12)
    with older(board, profile) as session:
        assert verify(real_or_simulated(5), BoardTarget(session))
        with stream(session, 9) as live:
            wear(session.port.pico, profile, recording)
            beats = list(live)
    assert str(live.losses) == "none"
    truth = replay(recording, "reference").beats
    for kind in ("r", "pulse"):
        found, expected = (
            [b.time_s for b in source if b.kind == kind and WARM_UP_S < b.time_s < 8]
            for source in (beats, truth)
        )
        assert len(expected) >= 6
        assert found == pytest.approx(expected, abs=0.02)


def test_micropython_sends_the_references_intervals_by_bluetooth(older, real_or_simulated):
    services = pytest.importorskip("bumble.profiles.heart_rate_service")
    from pulsewire.targets.emulator.radio import Central

    recording, heard = real_or_simulated(14), []
    with older("pico-w", "pico-w-ble") as session:
        pico = session.port.pico
        wear(pico, "pico-w-ble", recording)
        client = Central(pico)
        client.connect()
        measurement = client.service(services.HeartRateServiceProxy).heart_rate_measurement
        client.air.wait(lambda: measurement.subscribe(heard.append))
        pico.run(10)
        client.disconnect()
    got_ms = np.array([1000 * interval for m in heard for interval in m.rr_intervals or ()])
    beats = replay(recording, "reference").beats
    true_ms = [beat.interval_ms for beat in beats if beat.kind == "r" and beat.interval_ms]
    assert len(got_ms) >= 6
    runs_ms = np.lib.stride_tricks.sliding_window_view(true_ms, len(got_ms))
    assert np.abs(runs_ms - got_ms).max(axis=1).min() < 3


def test_circuitpython_finds_and_reads_an_accelerometer(older, real_or_simulated):
    profile = load_profile("pico-circuitpython", "pulse,mpu6050")
    with older("circuitpython", profile) as session:
        wear(session.port.pico, profile, real_or_simulated(5))
        with stream(session, 2, raw=True) as live:
            hops = [update for update in live.updates() if isinstance(update, Samples)]
    assert np.abs(hops[-1].motion / COUNTS_PER_G - (0, 0, 1)).max() < 0.02
