"""Every build that an emulated board can run gives the right samples and the right beats.

A recording is played into the pins and the sensor models. One build runs on each board by default,
and all of them with --thorough.
"""

import numpy as np
import pytest
from runtimes import open_runtime

from pulsewire import download, replay, simulate, verify
from pulsewire.beats.updates import Samples
from pulsewire.board.bundle import Bundle, build_bundle
from pulsewire.board.flashing.capacity import check_capacity
from pulsewire.board.profiles import load_profile, profile_names
from pulsewire.errors import InputError, LinkError
from pulsewire.link.settings import apply_cutoffs, read_settings
from pulsewire.recordings import Recording
from pulsewire.targets import BoardTarget
from pulsewire.targets.benchmark.heap import micropython_heap
from pulsewire.targets.emulator import wear
from pulsewire.targets.emulator.catalogue import MODELS
from pulsewire.targets.streaming import stream
from pulsewire_fw.constants import COUNTS_PER_G, GAP, RATE_HZ

SECONDS = 8
FROM_S, TO_S = 3.5, 7.0  # the detectors have settled, and every beat has been reported
SITE_STEP_S = 0.01  # each further site's pulse comes this much later, so a mix-up shows
COUNTS_PER_V = 65536 / 3.3
RP2_ADC_GAIN = 15 / 16  # three 12-bit conversions, scaled by five
WITH_MOTION = (
    "pico+ad8232+max30102+lis3dh",
    "pico2+ad8232+pulse+mpu6050",
    "pico-circuitpython+pulse+lis3dh",
)
WITH_A_LOG_OR_OXYGEN = (
    ("pico", "ad8232,max30102x2,lis3dh,log"),
    ("pico", "max30102,log"),
    ("pico", "ad8232,mcp3208x2,log"),
    ("pico-w", "ad8232,pulse,ble,log"),
    ("pico-w", "ad8232,pulse,max30102x2,lis3dh,ble,log"),
    ("pico2", "ad8232,pulse,log"),
    ("pico2", "ad8232,max30102x2,log"),
    ("pico-circuitpython", "max30102x2"),
)
USUAL = {
    "pico-w-pico-w-native",
    "pico2-pico2-bytecode",
    "pico2-pico2-max30102-native",
    "circuitpython-pico-circuitpython-source",
}


def is_offered(profile, form):
    try:
        check_capacity(profile, form == "native")
    except InputError:
        return False
    return True


def builds():
    chosen = [load_profile(*choice) for choice in WITH_A_LOG_OR_OXYGEN]
    for profile in [*map(load_profile, [*profile_names(), *WITH_MOTION]), *chosen]:
        forms = ["native", "bytecode"] if profile.runtime == "micropython" else ["source"]
        forms = [form for form in forms if is_offered(profile, form)]
        for board, model in MODELS.items():
            if profile.bluetooth and board != "pico-w":  # no other has a radio
                continue
            if (model.chip, model.runtime) == (profile.chip, profile.runtime):
                yield from ((board, profile, form) for form in forms)


BUILDS = {f"{board}-{one.name}-{form}": (board, one, form) for board, one, form in builds()}


@pytest.fixture(scope="module")
def source(real_or_simulated):
    return real_or_simulated(12)


def for_profile(source, profile):
    """The recording, with the profile's channels."""
    ecg, ppg = source.ecg, source.ppg[0]
    time_s = np.arange(len(ppg.samples)) / ppg.rate_hz
    channels = [channel for channel in profile.channels if channel.kind == "ppg"]
    lit = [site for site, channel in enumerate(channels) if channel.led]
    pulses = {}
    for site, channel in enumerate(channels):
        later_s = (lit[0] if channel.led else site) * SITE_STEP_S  # both lights are at one site
        pulses[channel.name] = np.interp(time_s - later_s, time_s, ppg.samples * ppg.polarity)
    heart = ecg.samples * ecg.polarity if profile.channels[0].kind == "ecg" else None
    return Recording.from_arrays(ppg.rate_hz, heart, pulses, polarity=1)


def expected_counts(worn, channel, time_s):
    """What the sensor is given at these times since the recording began, in the board's units."""
    if channel.led:
        signal = worn.max30102.light[channel.led]
    elif channel.pin is None:
        signal = worn.mcp3208.volts[channel.input]
    else:
        signal = worn.pico.signals[channel.pin]
    given = np.vectorize(signal)(worn.start_s + time_s)
    if channel.led:
        return channel.sign * given
    gain = RP2_ADC_GAIN if channel.pin and worn.profile.platform == "rp2" else 1
    return channel.sign * (given - 1.65) * COUNTS_PER_V * gain


def best_fit(worn, channel, samples, lags_s):
    """The lag at which the samples are nearest to the signal, and the error as a share of it."""
    fine_s = np.arange(0, SECONDS + 1, 0.0005)
    wave = expected_counts(worn, channel, fine_s)
    frames = np.arange(FROM_S * RATE_HZ, TO_S * RATE_HZ, dtype=int)
    got, errors = samples[frames].astype(float), []
    for lag_s in lags_s:
        given = np.interp(frames / RATE_HZ + lag_s, fine_s, wave)
        if channel.led:  # the board chooses the LED's current, so the scale is its own
            scale = got.std() / given.std()
            given = (given - given.mean()) * scale + got.mean()
        errors.append(np.sqrt(np.mean((got - given) ** 2)) / given.std())
    return lags_s[np.argmin(errors)], min(errors)


def test_the_usual_builds_exist():
    assert set(BUILDS) >= USUAL


@pytest.mark.parametrize("build", BUILDS)
def test_a_recording_on_the_pins_gives_its_samples_and_its_beats(
    pytestconfig, skip_slow, source, build
):
    skip_slow(build not in USUAL)
    board, profile, form = BUILDS[build]
    recording = for_profile(source, profile)
    bundle = build_bundle(profile, native=form == "native")
    with open_runtime(pytestconfig, board, bundle=bundle) as session:
        worn = wear(session.port.pico, profile, recording)
        with stream(session, SECONDS, raw=True) as live:
            updates = list(live.updates())
        logged = download(session) if profile.log else None
        exact = verify(simulate(1).recording, BoardTarget(session))
        if board == "pico-w" and profile.log:  # what flash promises
            assert micropython_heap(session.port.pico).free >= 20 * 1024

    frames = np.concatenate([update.frames for update in updates if isinstance(update, Samples)])
    assert len(frames) >= SECONDS * RATE_HZ
    sampled = len(profile.sampled)
    assert (frames[:, :sampled] != GAP).all()
    assert (frames[2 * RATE_HZ :] != GAP).all()  # a MAX30102 was plugged in just now
    assert live.losses.messages == 0
    if profile.accelerometer:  # it lies still; test_emulated_motion.py moves it
        axes = np.concatenate([update.motion for update in updates if isinstance(update, Samples)])
        assert np.abs(axes[2 * RATE_HZ :] / COUNTS_PER_G - (0, 0, 1)).max() < 0.03

    # The stream began a moment after the recording.
    lag_s, _ = best_fit(worn, profile.channels[0], frames[:, 0], np.arange(-0.05, 0.3, 0.0005))
    for channel, samples in zip(profile.channels, frames.T, strict=True):
        reach_s = 0.03 if channel.led else 0.004
        _, error = best_fit(worn, channel, samples, lag_s + np.linspace(-reach_s, reach_s, 61))
        assert error < (0.05 if channel.kind == "ecg" else 0.02), channel.name

    truth = replay(recording, target="reference").beats
    beats = [update for update in updates if hasattr(update, "pat_ms")]
    for index, channel in enumerate(profile.channels):
        kind = "r" if channel.kind == "ecg" else "pulse"
        true = [b for b in truth if b.kind == kind and (kind == "r" or b.channel == channel.name)]
        true = [b for b in true if FROM_S < b.time_s < TO_S]
        span = true[0].time_s - 0.2, true[-1].time_s + 0.2
        got = [b for b in beats if b.channel == live.names[index]]
        got = [b for b in got if span[0] < b.time_s + lag_s < span[1]]
        assert len(got) == len(true) >= 4, channel.name
        times_s = [b.time_s + lag_s for b in got]
        within_s = 0.004 if sampled else 0.03  # the lag then includes the MAX30102's own delay
        assert times_s == pytest.approx([b.time_s for b in true], abs=within_s)
        assert np.diff(times_s) == pytest.approx(np.diff([b.time_s for b in true]), abs=0.003)
        assert [b.pat_ms for b in got] == pytest.approx([b.pat_ms for b in true], abs=2)
        if logged:
            assert_logged(got, logged.beats)
    assert exact, str(exact.difference)


def assert_logged(streamed, logged):
    """The log has these beats of one channel, to 1 ms. Its clock began before the stream's."""
    own = [beat for beat in logged if beat.channel == streamed[0].channel]
    stretches = (own[at : at + len(streamed)] for at in range(len(own) - len(streamed) + 1))

    def misses_ms(beats):
        pairs = list(zip(beats, streamed, strict=True))
        spread = 1000 * np.ptp([mine.time_s - theirs.time_s for mine, theirs in pairs])
        return max(spread, *(abs((a.pat_ms or 0) - (b.pat_ms or 0)) for a, b in pairs))

    same = min(stretches, key=misses_ms)
    assert misses_ms(same) <= 1.001
    assert [beat.quality >= 50 for beat in same] == [beat.quality >= 50 for beat in streamed]


@pytest.mark.parametrize("board", ["pico2", "circuitpython"])
def test_a_setting_survives_a_reset(pytestconfig, skip_slow, board):
    skip_slow()
    with open_runtime(pytestconfig, board) as session:
        before = session.identify()
        assert apply_cutoffs(session, 6).state == "usable"
        session.port.pico.reset()
        assert read_settings(session).cutoffs_hz == {"PPG": 6}
        assert session.identify().boot != before.boot


@pytest.mark.parametrize("board", ["pico2", "circuitpython"])
def test_a_program_that_fails_at_start_up_is_quoted(pytestconfig, board):
    text = b"import time; time.sleep(0.1); 1 / 0\n"  # what is printed before USB is up is lost
    program = Bundle({"code.py" if board == "circuitpython" else "main.py": text})
    with pytest.raises(LinkError, match=r"(?s)failed to start.*line 1.*by zero$"):
        open_runtime(pytestconfig, board, bundle=program)
