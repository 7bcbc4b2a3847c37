"""The direction of the imports between the firmware's modules."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import pulsewire_fw

ROOT = Path(pulsewire_fw.__file__).parents[1]
TEXTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text("utf-8")
    for path in (ROOT / "pulsewire_fw").rglob("*.py")
}


def imported(text):
    """The firmware modules that a text imports anywhere: in functions and for types too."""
    names = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names & set(TEXTS)


def in_order(texts):
    graph = {name: imported(text) for name, text in texts.items()}
    return list(TopologicalSorter(graph).static_order())


def test_no_modules_import_each_other_in_a_circle():
    order = in_order(TEXTS)
    layers = [f"pulsewire_fw.{name}" for name in ("run", "upkeep.tasks", "requests", "device")]
    assert sorted(layers, key=order.index) == layers


def test_a_circle_for_the_sake_of_types_is_noticed():
    back = "if TYPE_CHECKING:\n    from pulsewire_fw.device import Device\n"
    with pytest.raises(CycleError):
        in_order(TEXTS | {"pulsewire_fw.run": back})
