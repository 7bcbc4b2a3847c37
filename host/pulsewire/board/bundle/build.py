"""Gather the modules that a board needs, and compile them."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pulsewire.board.bundle.compiler import compile_mpy
from pulsewire.board.bundle.imports import taken
from pulsewire.board.bundle.link import LINKED, link
from pulsewire.board.bundle.scopes import Scopes
from pulsewire.board.bundle.sources import PACKAGE, BundleError, Patch, Sources, current_sources
from pulsewire.board.bundle.transform import BoardModule, transform
from pulsewire.board.profiles import Profile, load_profile
from pulsewire.board.profiles.main_circuitpython import boot_source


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
    sources = current_sources(patches)
    texts, _ = board_texts(sources, roots, None, native=arch is not None, paced=paced)
    return Bundle(_files(sources, texts, arch, compiled))


def board_texts(
    sources: Sources, roots: Iterable[str], main: str | None, *, native: bool, paced: bool
) -> tuple[dict[str, str], str]:
    """The board texts of ``roots`` and all that they import, linked for ``main`` if it is given."""
    modules: dict[str, BoardModule] = {}
    # Constants are folded away, but programs that use the stages as a library want their names.
    waiting = [*roots, f"{PACKAGE}.constants"]
    while waiting:
        module = waiting.pop()
        if module and module not in modules:
            modules[module] = transform(sources, module, native=native, paced=paced)
            waiting += [*modules[module].imports, module.rpartition(".")[0]]

    def place(module: str, line: int) -> str:
        return sources.place(module, modules[module].source_line(line))

    texts = {module: board.text for module, board in modules.items()}
    scopes = {module: Scopes(ast.parse(text)) for module, text in texts.items()}
    for user in scopes:
        for node, module, name in taken(scopes[user], scopes):
            if name in sources.scopes(module).globals and name not in scopes[module].globals:
                raise BundleError(
                    f"{place(user, getattr(node, 'lineno', 1))}: the bundler leaves {name} out of "
                    f"{module}, as a type, a private constant or an import that is unused there"
                )
    return (texts, "") if main is None else link(texts, main, place)


def _files(
    sources: Sources, texts: dict[str, str], arch: str | None, compiled: bool
) -> dict[str, bytes]:
    files = {}
    for module, text in sorted(texts.items()):
        stem = module.replace(".", "/") + ("/__init__" if sources.is_package(module) else "")
        if compiled:
            files[f"lib/{stem}.mpy"] = compile_mpy(text, f"{stem}.py", arch, lines=module != LINKED)
        else:
            files[f"lib/{stem}.py"] = text.encode()
    return files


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
    sources = current_sources(patches)
    program = profile.main_source()
    texts, linked = board_texts(
        sources,
        profile.modules,
        program if compiled else None,
        native=arch is not None,
        paced=paced,
    )
    if compiled:
        programs = {"main.py": linked}
    else:  # CircuitPython compiles each module on the board, and has no room for a large one
        programs = {"boot.py": boot_source(profile), "code.py": program}
    files = _files(sources, texts, arch, compiled)
    return Bundle(files | {name: text.encode() for name, text in programs.items()}, profile)
