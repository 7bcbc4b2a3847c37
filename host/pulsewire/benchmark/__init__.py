"""What the firmware costs: cycles and heap on the emulated Pico, or speed on this computer."""

import time

from pulsewire.benchmark.result import Cost
from pulsewire.errors import InputError
from pulsewire.inputs import Recording
from pulsewire.profiles import load_profile
from pulsewire.progress import Progress
from pulsewire.replaying import replay
from pulsewire.simulation import simulate

__all__ = ["Cost", "bench"]

_HOST_SECONDS = 600.0
_BOARD_SECONDS = 10.24  # a whole number of status messages


def bench(
    target: str = "python",
    board: str = "pico",
    *,
    recording: Recording | None = None,
    seconds: float | None = None,
    bytecode: bool = False,
    raw: bool = False,
    stages: bool = True,
    progress: Progress | None = None,
) -> Cost:
    """Measure a target on a recording, or on a simulated wearer with the channels of ``board``.

    On ``rp2040`` the profile's bundle runs live, as viper code unless ``bytecode``, and sends the
    samples too if ``raw``. ``stages`` adds a second run that times each stage.
    """
    if target not in ("rp2040", "python", "reference"):
        raise InputError(
            f"bench cannot measure {target!r}: cycles are counted on rp2040, the emulated Pico, "
            "and speed on python or reference"
        )
    profile = load_profile(board)
    seconds = seconds or (_BOARD_SECONDS if target == "rp2040" else _HOST_SECONDS)
    if recording is None:
        kinds = [channel.kind for channel in profile.channels]
        wearer = simulate(seconds + 10, ecg="ecg" in kinds, sites=kinds.count("ppg"), drift=0.1)
        recording = wearer.recording
    if target == "rp2040":
        from pulsewire.benchmark.pico import measure

        return measure(profile, recording, seconds, bytecode, raw, stages, progress)
    began = time.process_time()
    beats = len(replay(recording, target, progress=progress).beats)
    speed = recording.duration_s / (time.process_time() - began)
    return Cost(target, profile.name, recording.duration_s, beats, times_real_time=round(speed, 1))
