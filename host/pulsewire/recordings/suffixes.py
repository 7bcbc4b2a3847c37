"""The endings of recordings' names."""

from pathlib import Path

# A name that is given without its ending stands for the first of these that exists.
SUFFIXES = (
    *(".hea", ".pwr", ".edf", ".bdf", ".csv", ".tsv", ".txt"),
    *(".csv.gz", ".tsv.gz", ".txt.gz", ".mat", ".xlsx", ".acq", ".puls", ".log"),
)


def record_name(path: Path) -> str:
    """The file's name without its suffix, or without both in ``walk.csv.gz`` or ``walk.rr.txt``."""
    both = path.name.lower().endswith((".gz", ".rr.txt", ".beats.csv"))
    return Path(path.stem).stem if both else path.stem


def full_suffix(path: Path) -> str:
    """The suffix in lower case, with the one before it if that is ``.gz``."""
    return (Path(path.stem).suffix * (path.suffix.lower() == ".gz") + path.suffix).lower()
