"""Rewrite the wiring tables in docs/boards.md, and in the profiles named as arguments."""

import sys
from pathlib import Path

from pulsewire.board.profiles import load_profile, profile_names
from pulsewire.board.profiles.wiring import wiring_table

ROOT = Path(__file__).resolve().parents[1]
BEGIN, END = "<!-- written by tools/wiring_tables.py -->\n", "<!-- end -->\n"


def rewrite_manual() -> None:
    """Give profiles that are wired alike one table."""
    alike: dict[str, list[str]] = {}
    listing = "\n| Profile | Runtime | Board and sensors |\n|---|---|---|\n"
    for profile in map(load_profile, profile_names()):
        alike.setdefault(wiring_table(profile), []).append(f"`{profile.name}`")
        listing += f"| `{profile.name}` | {profile.runtime} | {profile.description} |\n"
    tables = "".join(f"\n### {', '.join(names)}\n\n{table}" for table, names in alike.items())
    path = ROOT / "docs" / "boards.md"
    head, _, rest = path.read_text(encoding="utf-8").partition(BEGIN)
    tail = rest.partition(END)[2]
    path.write_text(f"{head}{BEGIN}{listing}{tables}\n{END}{tail}", encoding="utf-8")


def rewrite_profile(path: Path) -> None:
    """Put the table in a comment above the profile's first key."""
    lines = path.read_text(encoding="utf-8-sig").splitlines(keepends=True)
    lines = [line for line in lines if not line.startswith("# |")]
    first = next(n for n, line in enumerate(lines) if not line.startswith("#"))
    table = wiring_table(load_profile(path)).splitlines(keepends=True)
    lines[first:first] = [f"# {row}" for row in table]
    path.write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        rewrite_profile(Path(argument))
    rewrite_manual()
