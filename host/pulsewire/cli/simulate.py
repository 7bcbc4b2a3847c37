"""``pulsewire simulate``."""

import argparse

from pulsewire.cli import options
from pulsewire.cli.display import print_json, progress_bar, report_saved, show

# Flag, argument of `simulate`, metavar, default, help.
_NUMBERS = (
    ("--seconds", "seconds", "N", 60.0, "the length"),
    ("--fs", "fs", "HZ", 250.0, "the sampling rate"),
    ("--heart-rate", "heart_rate_bpm", "BPM", 72.0, "the mean rate"),
    ("--pat-swing", "pat_swing_ms", "MS", 5.0, "how far breathing moves PAT"),
    ("--premature", "premature", "SHARE", 0.0, "the chance of a ventricular beat, 0 to 1"),
    ("--noise", "noise", "SIZE", 0.005, "white noise, RMS"),
    ("--drift", "drift", "SIZE", 0.1, "baseline wander, peak"),
    ("--motion", "motion", "SIZE", 0.0, "bursts of movement, peak"),
    ("--steps", "steps_per_min", "N", 0.0, "run at N steps a minute, with an accelerometer"),
    ("--hum", "hum", "SIZE", 0.05, "mains hum, peak to peak"),
    ("--mains", "mains_hz", "HZ", 50.0, "the hum's frequency"),
)


def add_parser(commands: options.Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = options.add_command(
        commands,
        "simulate",
        "write a simulated wearer's recording, with the truth beside it",
        "simulate -o wearer.csv",
        "simulate -o sites.hea --pat 180 --pat 240 --pat 310 --seed 3",
        "simulate -o hard.csv --premature 0.1 --motion 2 --hum 0.5 --mains 60",
        "simulate -o runner.csv --steps 165 --heart-rate 140",
    )
    options.add_recording_output(parser)
    options.add_json(parser)
    group = parser.add_argument_group("wearer", "A SIZE is in mV on the ECG, and in pulse heights.")
    group.add_argument("--seed", metavar="N", type=int, default=0, help="picks the wearer")
    group.add_argument("--sites", metavar="N", type=int, help="PPG channels, 0 to 8 (default: 1)")
    group.add_argument(
        "--pat",
        metavar="MS",
        type=float,
        action="append",
        help="one for each site, or the first site's with 20 ms steps (default: 240)",
    )
    for flag, name, metavar, default, text in _NUMBERS:
        text += f" (default: {default:g})"
        group.add_argument(flag, dest=name, metavar=metavar, type=float, default=default, help=text)
    group.add_argument("--irregular", action="store_true", help="a rhythm like fibrillation")
    group.add_argument("--no-ecg", dest="ecg", action="store_false", help="PPG only")
    return parser


def run(arguments: argparse.Namespace) -> int:
    """Write the files, and name them."""
    from pulsewire.recordings.simulation import save_simulation, simulate

    passed = ("seed", "sites", "irregular", "ecg", *(row[1] for row in _NUMBERS))
    settings = {name: getattr(arguments, name) for name in passed}
    if pats_ms := arguments.pat:
        settings["pat_ms"] = pats_ms if len(pats_ms) > 1 else pats_ms[0]
    wearer = simulate(**settings)
    with progress_bar("writing") as progress:
        saved = save_simulation(
            wearer, arguments.output, settings, force=arguments.force, progress=progress
        )
    recording = wearer.recording
    names = [channel.name for channel in (*recording.channels, *recording.motion)]
    counts = {"beats": len(wearer.r_s), "premature": wearer.premature.sum()}
    show(
        arguments,
        f"Simulated {arguments.seconds:g} s of {', '.join(names)}: {counts['beats']} heartbeats, "
        f"{counts['premature']} of them premature.",
    )
    report_saved(arguments, saved)
    if arguments.json:
        about = {"duration_s": recording.duration_s, "channels": [{"name": n} for n in names]}
        print_json({**about, **counts, "files": saved.files})
    return 0
