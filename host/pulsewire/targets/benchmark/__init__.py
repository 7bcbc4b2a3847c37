"""What the firmware costs: cycles and heap on an emulated board, or speed on this computer."""

import time

from pulsewire.board.profiles import load_profile
from pulsewire.errors import InputError
from pulsewire.progress import Progress
from pulsewire.recordings import Recording
from pulsewire.recordings.simulation import simulate
from pulsewire.targets.benchmark.result import Cost
from pulsewire.targets.emulator.catalogue import MODELS, target_for
from pulsewire.targets.replaying import replay

__all__ = ["Cost", "bench"]

_STEPS_PER_MIN = 160
_HOST_SECONDS = 600.0
_BOARD_SECONDS = 10.24  # a whole number of status messages


def bench(
    target: str = "python",
    board: str | None = None,
    *,
    sensors: str | None = None,
    runtime: str | None = None,
    recording: Recording | None = None,
    seconds: float | None = None,
    bytecode: bool = False,
    raw: bool = False,
    stages: bool = True,
    progress: Progress | None = None,
) -> Cost:
    """Measure a target on a recording, or on a simulated wearer with the channels of ``board``.

    On an emulated board the profile's bundle runs live, as viper code unless ``bytecode``, and
    sends the samples too if ``raw``. ``stages`` adds a second run that times each stage, except on
    CircuitPython. ``board`` is by default the target's usual profile, and ``rp2040`` stands for
    whichever board with that chip the profile is for. ``sensors`` and ``runtime`` are as for
    ``load_profile``.
    """
    emulated = target in MODELS
    if not emulated and target not in ("python", "reference"):
        raise InputError(
            f"bench cannot measure {target!r}: cycles are counted on an emulated board "
            f"({', '.join(MODELS)}), and speed on python or reference"
        )
    profile = load_profile(
        (MODELS[target].profile if emulated else "pico") if board is None else board,
        sensors,
        runtime,
    )
    if emulated:
        target = target_for(profile, target)
    seconds = seconds or (_BOARD_SECONDS if emulated else _HOST_SECONDS)
    if recording is None:
        kinds = [channel.kind for channel in profile.channels]
        wearer = simulate(
            seconds + 10,
            ecg="ecg" in kinds,
            sites=kinds.count("ppg"),
            drift=0.1,
            steps_per_min=_STEPS_PER_MIN if profile.accelerometer else 0,
        )
        recording = wearer.recording
    if emulated:
        from pulsewire.targets.benchmark.emulated import measure

        return measure(target, profile, recording, seconds, bytecode, raw, stages, progress)
    began = time.process_time()
    beats = len(replay(recording, target, progress=progress).beats)
    speed = recording.duration_s / (time.process_time() - began)
    return Cost(target, profile.name, recording.duration_s, beats, times_real_time=round(speed, 1))
