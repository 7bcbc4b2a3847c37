"""``pulsewire denoise``."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from pulsewire.cli import options
from pulsewire.cli.display import progress_bar, report_saved, show
from pulsewire.cli.folders import Figures, Job, attempt_each, conclude, input_files, plan
from pulsewire.errors import InputError

_FIGURES = ("wavelet", "snr_db", "tried_db", "limit_reached")
# Each method's own arguments of `denoise`, and their flags.
_FLAGS = {
    "threshold": {"wavelet": "--wavelet", "rule": "--rule"},
    "search": {"level": "--level", "snr_limit_db": "--snr-limit"},
}


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "denoise",
        "write a recording with its PPG's noise and drift removed by wavelets",
        "denoise wearer.csv -o clean.csv",
        "denoise study -o cleaned",
        "denoise wearer.csv -o soft.hea --wavelet db6 --rule soft --drift 0.3",
        "denoise wearer.csv -o searched.csv --method search --snr-limit 25",
    )
    options.add_input(parser)
    options.add_recording_output(parser)
    options.add_format(parser)
    parser.add_argument("--method", choices=_FLAGS, default="threshold", help="default: threshold")
    drift = parser.add_mutually_exclusive_group()
    drift.add_argument(
        "--drift",
        metavar="HZ",
        type=options.positive,
        default=0.5,
        help="remove everything slower (default: %(default)s)",
    )
    drift.add_argument("--keep-drift", action="store_true", help="remove only the noise")
    parser.add_argument("--anyway", action="store_true", help="filter even a PPG with no pulses")
    group = parser.add_argument_group("--method threshold")
    group.add_argument("--wavelet", metavar="NAME", help="any orthogonal one (default: sym4)")
    group.add_argument("--rule", choices=("hard", "garrote", "soft"), help="default: hard")
    group = parser.add_argument_group("--method search")
    group.add_argument(
        "--level", metavar="N", type=int, help="zero details 1 to N (default: those above 12 Hz)"
    )
    group.add_argument(
        "--snr-limit",
        dest="snr_limit_db",
        metavar="DB",
        type=float,
        help="take the first wavelet that reaches this (default: 30)",
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Write each recording, and say what each channel lost."""
    settings = {}
    for method, flags in _FLAGS.items():
        for name, flag in flags.items():
            if (value := getattr(arguments, name)) is not None:
                if method != arguments.method:
                    raise InputError(f"{flag} goes with --method {method}")
                settings[name] = value
    jobs = plan(arguments, {"output": partial(options.recording_suffix, arguments)})
    run_one = partial(_run_one, settings=settings, source=input_files(jobs))
    return conclude(arguments, attempt_each(jobs, run_one))


def _run_one(arguments: Job, settings: dict[str, Any], source: list[Path]) -> Figures:
    from pulsewire.analysis.wavelets import denoise_recording
    from pulsewire.recordings.saving import check_destination, save_recording

    check_destination(arguments.output, source=source, force=arguments.force)
    recording = options.read_input(arguments)
    with progress_bar("denoising") as progress:
        cleaned, results = denoise_recording(
            recording,
            arguments.method,
            progress=progress,
            drift_hz=None if arguments.keep_drift else arguments.drift,
            require_pulses=not arguments.anyway,
            **settings,
        )
    with progress_bar("writing") as progress:
        saved = save_recording(
            cleaned, arguments.output, source=source, force=arguments.force, progress=progress
        )
    channels = []
    for name, result in results.items():
        ratio = f"signal to noise {result.snr_db:.1f} dB"
        show(arguments, f"{arguments.prefix}{name}: {result.wavelet}, {ratio}")
        if tried := ", ".join(f"{w} {db:.1f} dB" for w, db in result.tried_db.items()):
            show(arguments, f"  tried {tried}")
        if result.limit_reached is False:
            show(arguments, "  none reached the limit, so the best is used")
        channels.append({"name": name} | {key: getattr(result, key) for key in _FIGURES})
    for name in recording.pressure_names:
        how = "its level and drift are kept" if name in results else "it is copied unfiltered"
        show(arguments, f"{arguments.prefix}{name}: a pressure, so {how}")
    report_saved(arguments, saved)
    return {"duration_s": recording.duration_s, "channels": channels, "files": saved.files}
