"""The endings of recordings' names."""

from pathlib import Path

# A name that is given without its ending stands for the first of these that exists.
SUFFIXES = (
    *(".hea", ".pwr", ".edf", ".bdf", ".csv", ".tsv", ".txt"),
    *(".csv.gz", ".tsv.gz", ".txt.gz", ".mat", ".xlsx"),
)


def record_name(path: Path) -> str:
    """The file's name without its suffix, or without both in ``walk.csv.gz``."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def full_suffix(path: Path) -> str:
    """What ``record_name`` drops, in lower case."""
    return path.name[len(record_name(path)) :].lower()
