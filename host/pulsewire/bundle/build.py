"""Gather the modules that a board needs, and compile them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pulsewire.bundle.compiler import compile_mpy
from pulsewire.bundle.sources import PACKAGE, Patch, Sources
from pulsewire.bundle.transform import transform
from pulsewire.profiles import Profile, load_profile
from pulsewire.profiles.main_circuitpython import boot_source


@dataclass(frozen=True)
class Bundle:
    """Files by their path on the board, in an order that is safe to install: the program last."""

    files: dict[str, bytes]
    profile: Profile | None = None  # the one that it was built from

    def write(self, folder: Path) -> None:
        """Lay the files out under ``folder`` as they lie on the board."""
        for name, content in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def build_modules(
    roots: Iterable[str],
    arch: str | None,
    *,
    compiled: bool = True,
    paced: bool = False,
    patches: Iterable[Patch] = (),
) -> Bundle:
    """Build the firmware modules ``roots`` and all that they import, under ``lib/``.

    Kernels become viper code for the ``mpy-cross`` architecture ``arch``, or bytecode if it is
    None. Without ``compiled`` the files are source text, for a runtime with its own .mpy format.
    ``paced`` is for a board that samples by software, and must go on doing so while it works.
    """
    sources = Sources(patches)
    files: dict[str, bytes] = {}
    done = {""}
    # Constants are folded away, but programs that use the stages as a library want their names.
    waiting = [*roots, f"{PACKAGE}.constants"]
    while waiting:
        if (module := waiting.pop()) in done:
            continue
        done.add(module)
        board = transform(sources, module, native=arch is not None, paced=paced)
        waiting += [*board.imports, module.rpartition(".")[0]]
        stem = module.replace(".", "/") + ("/__init__" if sources.is_package(module) else "")
        if compiled:
            files[f"lib/{stem}.mpy"] = compile_mpy(board.text, f"{stem}.py", arch)
        else:
            files[f"lib/{stem}.py"] = board.text.encode()
    return Bundle(dict(sorted(files.items())))


def build_bundle(
    profile: Profile | str = "pico",
    *,
    native: bool = True,
    patches: Iterable[Patch] = (),
    arch: str | None = None,
) -> Bundle:
    """Everything that a board needs to run a profile, with viper kernels unless not ``native``.

    ``arch`` replaces the profile's architecture, as for an RP2350 that runs its RISC-V cores.
    CircuitPython has no viper and rejects MicroPython's .mpy, so it always gets source text.
    """
    if isinstance(profile, str):
        profile = load_profile(profile)
    compiled = profile.runtime == "micropython"
    arch = (arch or profile.arch) if native and compiled else None
    paced = profile.platform != "rp2" and bool(profile.sampled)
    library = build_modules(profile.modules, arch, compiled=compiled, paced=paced, patches=patches)
    program = profile.main_source().encode()
    if compiled:
        return Bundle({**library.files, "main.py": program}, profile)
    boot = boot_source(profile).encode()
    return Bundle({**library.files, "boot.py": boot, "code.py": program}, profile)
