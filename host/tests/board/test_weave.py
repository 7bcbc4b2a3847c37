"""The woven check keeps a program's meaning, or the bundler refuses. The clock is a double."""

import ast
import itertools

import pytest

from pulsewire.board.bundle import Patch, build_bundle
from pulsewire.board.bundle.sources import BundleError
from pulsewire.board.bundle.weave import weave
from pulsewire_fw.frontends import paced_hook

MODULE = "pulsewire_fw.framing"  # native code counts the rounds of its loops too
both_builds = pytest.mark.parametrize("loops", [True, False], ids=["bytecode", "native"])


def run(monkeypatch, text, loops):
    """What the woven ``work()`` returns, and how often it sampled on a clock that always moves."""
    samples = []
    pace = [itertools.count(1).__next__, 0, lambda: samples.append(1), None]
    monkeypatch.setattr(paced_hook, "pace", pace)
    tree = ast.parse(text)
    weave(tree, MODULE, loops=loops)
    scope = {}
    exec(ast.unparse(tree), scope)
    return scope["work"](), len(samples)


@both_builds
@pytest.mark.parametrize("name", ["_pace", "_rounds", "_check", "_check_and_send"])
@pytest.mark.parametrize(
    "text",
    [
        "def work():\n NAME = 1",
        "def work():\n return NAME",
        "def work():\n for NAME in (): pass",
        "def work():\n global NAME",
        "def work():\n def NAME(): pass",
        "def work():\n import time as NAME",
        "\ndef work(*NAME): pass",
        "\nNAME = 1",
        "\nclass NAME: pass",
        "\nfrom other import NAME",
        "try: pass\nexcept OSError as NAME: pass",
    ],
)
def test_a_name_that_the_check_needs_is_refused(text, name, loops):
    with pytest.raises(BundleError, match=rf"pulsewire_fw/framing\.py, line 2: .* {name};"):
        weave(ast.parse(text.replace("NAME", name)), MODULE, loops=loops)


@pytest.mark.parametrize("profile", ["esp32", "pico-circuitpython"])
def test_a_bundle_with_such_a_name_is_refused(profile):
    patch = Patch("pulsewire_fw.ring", "def lost(self)", "def lost(self, _pace=0)")
    with pytest.raises(BundleError, match=r"pulsewire_fw/ring\.py, line \d+: .* _pace;"):
        build_bundle(profile, patches=[patch])


@both_builds
def test_attributes_and_methods_may_have_those_names(monkeypatch, loops):
    text = """
class Runner:
    def _check(self):
        self._pace, self._rounds = 5, 7
        return self._pace * self._rounds
def work():
    return Runner()._check()
"""
    assert run(monkeypatch, text, loops) == (35, 2)


@both_builds
def test_loops_in_nested_definitions_keep_their_meaning(monkeypatch, loops):
    text = """
def work():
    def sample():
        total = 0
        for i in range(40):
            total += i
        return total
    class Table:
        for last in range(40):
            pass
    return sample(), [name for name in vars(Table) if not name.startswith("__")]
"""
    assert run(monkeypatch, text, loops)[0] == (780, ["last"])


@pytest.mark.parametrize(
    ("step", "loops", "checks"),
    [
        ("total += i", True, 21),
        ("total += i; continue", True, 21),
        ("total += abs(i)", True, 64),
        ("total += i.real", True, 64),
        ("total += i" + " + 0" * 100, True, 64),
        ("total += i", False, 2),
    ],
    ids=["short", "continued", "call", "property", "long", "native"],
)
def test_only_short_rounds_share_a_check(monkeypatch, step, loops, checks):
    text = f"def work():\n total = 0\n for i in range(64):\n  {step}\n return total"
    assert run(monkeypatch, text, loops) == (2016, 1 + checks)
