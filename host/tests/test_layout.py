"""The host package's rooms, and the direction of the imports between them."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pulsewire
from pulsewire._moved import MOVED

PACKAGE = Path(pulsewire.__file__).parent
# Each may use only those before it.
ROOMS = (
    "errors progress outputs plotting beats recordings reference analysis link board targets "
    "scoring views cli"
)


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE}
MODULES |= {path.stem: path for path in PACKAGE.glob("[!_]*.py")}


def imported(node, deferred):
    """The modules of the package that ``node`` imports; if ``deferred``, inside functions too."""
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        members = [f"{node.module}.{alias.name}" for alias in node.names]
        names = [m if m.partition(".")[2] in MODULES else node.module for m in members]
    else:
        later = isinstance(node, ast.FunctionDef) or "TYPE_CHECKING" in getattr(
            getattr(node, "test", None), "id", ""
        )
        children = [] if later and not deferred else ast.iter_child_nodes(node)
        return {name for child in children for name in imported(child, deferred)}
    return {name.partition(".")[2] for name in names if name.split(".")[0] == "pulsewire"}


def imports(deferred):
    trees = {name: ast.parse(path.read_text("utf-8")) for name, path in MODULES.items()}
    return {name: imported(tree, deferred) for name, tree in trees.items()}


def test_each_room_imports_only_those_before_it():
    order = ROOMS.split()
    assert {name.split(".")[0] for name in MODULES} == set(order)
    wrong = [
        (name, other)
        for name, others in imports(deferred=True).items()
        for other in others
        if other not in MODULES
        or order.index(other.split(".")[0]) > order.index(name.split(".")[0])
    ]
    assert wrong == []


def test_no_room_imports_by_name():
    """Only the package's own root may, which stands above every room."""
    by_name = re.compile(r"""(import_module|__import__)\(\s*f?["']pulsewire\b(?!_)""")
    assert [name for name, path in MODULES.items() if by_name.search(path.read_text("utf-8"))] == []


def test_the_offline_methods_load_nothing_of_boards_and_links():
    code = """
import sys, pulsewire
pulsewire.identify(pulsewire.analyze(pulsewire.simulate(12).recording).recording)
rooms = {name.split(".")[1] for name in sys.modules if name.startswith("pulsewire.")}
print(sorted(rooms & {"link", "board", "targets"}), "serial" in sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "[] False\n", result.stderr


def test_no_modules_import_each_other_in_a_circle():
    assert set(TopologicalSorter(imports(deferred=False)).static_order()) == set(MODULES)


def test_every_earlier_import_path_gives_the_present_objects():
    code = f"""
import importlib, pulsewire
for old, homes in {MOVED!r}.items():
    module = importlib.import_module("pulsewire." + old)
    home = importlib.import_module("pulsewire." + homes.split()[0])
    assert all(getattr(module, n) is v for n, v in vars(home).items() if n[0] != "_"), old
from pulsewire.bundle.thumb.decode import decode
from pulsewire.calibration import apply_cutoffs, calibrate
from pulsewire.exports import labels
from pulsewire.inputs.text import *
from pulsewire.live import playback
from pulsewire.reference import ReferenceTarget
from pulsewire.targets.reference.target import ReferenceTarget as released
assert released is ReferenceTarget
assert calibrate is pulsewire.calibrate and pulsewire.diagnosis.doctor is pulsewire.doctor
assert labels.__doc__ == pulsewire.recordings.annotations.__doc__ and playback.play and read_text
try:
    from pulsewire.analysis.timing.peaks import nothing
except ImportError as error:
    assert "cannot import name 'nothing'" in str(error)
try:
    import pulsewire.inputs.nothing
except ModuleNotFoundError:
    print("done")
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "done\n", result.stderr
