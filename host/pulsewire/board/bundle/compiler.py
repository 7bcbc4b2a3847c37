"""Compile board text to .mpy with ``mpy-cross``."""

import re
import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

from pulsewire.board.bundle.sources import BundleError
from pulsewire.board.bundle.thumb import tidy_mpy
from pulsewire.errors import InputError


@lru_cache(maxsize=256)
def compile_mpy(
    text: str, name: str, arch: str | None, tidy: bool = True, lines: bool = True
) -> bytes:
    """The .mpy of ``text``, called ``name`` in tracebacks; ``arch`` is needed for viper code.

    ``tidy`` shortens ARMv6-M kernels. Without ``lines``, tracebacks name functions only.
    """
    try:
        import mpy_cross
    except ImportError as error:
        raise InputError(
            "building firmware needs mpy-cross: pip install 'pulsewire[board]'"
        ) from error
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        source.write_text(text, encoding="utf-8")
        flags = [f"-march={arch}"] if arch else []
        flags += [] if lines else ["-O3"]
        process = mpy_cross.run(
            *flags, "-s", name, "-o", str(output), str(source),
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
        )  # fmt: skip
        report = process.communicate()[0].strip()
        if process.returncode:
            raise BundleError(f"mpy-cross refused {name}: {_explain(report, text)}")
        return tidy_mpy(output.read_bytes()) if tidy else output.read_bytes()


def _explain(report: str, text: str) -> str:
    """Quote the line at fault, since its number is that of the rewritten text."""
    message = report.rpartition("\n")[2]
    lines = text.splitlines()
    where = re.search(r"line (\d+)(, in \w+)?", report)
    if where and 0 < int(where[1]) <= len(lines):
        return f"{message}{where[2] or ''}, near `{lines[int(where[1]) - 1].strip()}`"
    return message
