import textwrap

import pytest

from pulsewire.board.bundle import BundleError, Patch, build_bundle, build_modules
from pulsewire.board.bundle.compiler import compile_mpy
from pulsewire.board.bundle.link import link
from pulsewire.board.bundle.sources import Sources
from pulsewire.board.bundle.transform import transform

KERNEL = """
    from pulsewire_fw.native import ptr32, viper

    class Stage:
        @viper
        def step(self, data: "array[int]", count: int) -> int:
            words = ptr32(data)
            return words[0] * int(self.gain) + count

        def describe(self, count: int) -> int:
            return int(count)
"""


@pytest.fixture
def rewrite(tmp_path):
    def board_module(text, native=True):
        (tmp_path / "shared.py").write_text("HOP = 32\nLOW = -(1 << 3)\nNAMES = ('a', 'b')\n")
        (tmp_path / "__init__.py").touch()
        (tmp_path / "native.py").touch()
        (tmp_path / "module.py").write_text(textwrap.dedent(text))
        return transform(Sources(root=tmp_path), "pulsewire_fw.module", native=native)

    return board_module


def test_constants_are_folded_and_private_ones_dropped(rewrite):
    module = rewrite("""
        from pulsewire_fw import shared
        from pulsewire_fw.shared import HOP as STEP, LOW
        _FIRST, _SECOND = range(2)
        SIZE: int = STEP + shared.HOP
        def f(x):
            return x[_SECOND] + SIZE + LOW ** 2 + shared.HOP
    """)
    assert module.text == "SIZE = 64\n\ndef f(x):\n    return x[1] + 64 + (-8) ** 2 + 32\n"
    assert not module.imports


def test_what_is_not_an_integer_is_left_to_the_board(rewrite):
    module = rewrite("""
        from array import array
        from pulsewire_fw.shared import HOP, NAMES
        _TAPS = array("i", (HOP, 1))
        _COUNT = len(NAMES)
        print(_TAPS, _COUNT, NAMES)
    """)
    assert "_TAPS = array('i', (32, 1))\nprint(_TAPS, 2, NAMES)" in module.text
    assert module.imports == {"pulsewire_fw.shared"}


def test_a_module_with_a_build_time_function_becomes_its_results(rewrite):
    module = rewrite("""
        from pulsewire_fw.shared import HOP
        _VALUES: list[int] = []
        @at_build
        def _slot(value: int) -> int:
            _VALUES.append(value)
            return len(_VALUES) - 1
        FIRST = _slot(-HOP)
        SECOND = _slot(7)
        TABLE = tuple(_VALUES)
    """)
    assert module.text == "FIRST = 0\nSECOND = 1\nTABLE = (-32, 7)\n"


def test_typing_leaves_no_trace(rewrite):
    module = rewrite('''
        """A docstring."""
        from __future__ import annotations
        from typing import TYPE_CHECKING, Protocol, cast
        from pulsewire_fw.shared import Ring
        if TYPE_CHECKING:
            import numpy
        Taps = tuple[int, ...] | None
        class Port(Protocol):
            def read(self) -> int: ...
        class Stage:
            """Another."""
            size: int
        def f(ring: Ring, *more: int) -> Port:
            value: int = cast(int, ring)
            return value
    ''')
    expected = "class Stage:\n    pass\n\ndef f(ring, *more):\n    value = ring\n    return value\n"
    assert module.text == expected


def test_a_native_kernel_keeps_its_casts_and_int_annotations(rewrite):
    text = rewrite(KERNEL).text
    assert "@micropython.viper\n    def step(self, data, count: int) -> int:" in text
    assert "words = ptr32(data)" in text
    assert "def describe(self, count):" in text
    assert "import" not in text


def test_fixed_look_ups_move_into_the_constructor_and_changing_ones_stay(rewrite):
    text = rewrite("""
        class Stage:
            def __init__(self, other):
                self.other = other
                self.state = words(2)
                self.taps = words(2)
                self.grown = words(1)
            def grow(self):
                self.grown = words(9)
            @viper
            def step(self):
                self.other.step(ptr32(self.state)[0] + ptr32(self.taps)[0] + ptr32(self.grown)[0])
                self.other.offer(1, 2, 3, 4, 5)
    """).text
    assert "self.step = self.step\n        self._other__step = self.other.step\n" in text
    assert "array('I', [addressof(self.state), addressof(self.taps)])" in text
    assert "(ptr32(_buffers[0])[0] + ptr32(_buffers[1])[0] + ptr32(self.grown)[0])" in text
    assert "self.other.offer(1" in text


def test_a_bytecode_kernel_is_plain_python(rewrite):
    text = rewrite(KERNEL, native=False).text
    assert "words[0] * self.gain + count" in text
    assert "return int(count)" in text
    scope = {}
    exec(text, scope)
    stage = scope["Stage"]()
    stage.gain = 3
    assert stage.step([5], 1) == 16


@pytest.mark.parametrize("expression", ["-x", "~x", "1 + -int(x)"])
def test_the_miscompiled_negation_is_refused(rewrite, expression):
    with pytest.raises(BundleError, match=r"line 3: .* write `0 - x`"):
        rewrite(f"@viper\ndef f(x: int) -> int:\n    return {expression}\n")


def test_a_method_call_in_an_assignment_target_is_bracketed(rewrite):
    assert rewrite("a.f(1).x = a.g().y\n").text == "(a.f(1)).x = a.g().y\n"


def test_safe_negations_are_accepted(rewrite):
    text = rewrite("_A = 2\n@viper\ndef f(x: int):\n    return x & -_A\ndef g(x):\n    return -x\n")
    assert "x & -2" in text.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SIZE = 1\nSIZE = 2\n", "line 2: constant SIZE is assigned"),
        ("SIZE = 1\ndef f():\n    SIZE = 2\n", "line 3: constant SIZE is assigned"),
        ("from typing import TypeVar\nT = TypeVar('T')\n", "boards lack it"),
        ("from .shared import NAMES\n", "must be absolute"),
        ("def f(:\n", "line 1"),
    ],
)
def test_source_that_a_board_would_misread_is_refused(rewrite, text, message):
    with pytest.raises(BundleError, match=message):
        rewrite(text)


def test_a_compiler_error_quotes_the_line():
    text = "@micropython.viper\ndef f(x, y: int) -> int:\n    return y + x\n"
    with pytest.raises(BundleError, match=r"stage\.py: ViperTypeError.*near `"):
        compile_mpy(text, "stage.py", "armv6m")


def test_only_needed_modules_are_included():
    files = build_modules(["pulsewire_fw.ring"], None, compiled=False).files
    assert {name.removeprefix("lib/pulsewire_fw/") for name in files} == {
        "__init__.py",
        "constants.py",
        "ring.py",
        "stages/__init__.py",
        "stages/memory.py",
    }
    assert b"HOP = 32" in files["lib/pulsewire_fw/constants.py"]


@pytest.mark.parametrize("native", [True, False], ids=["viper", "bytecode"])
def test_a_picos_bundle_is_linked_and_has_its_program_last(native):
    files = build_bundle("pico", native=native).files
    assert list(files)[-1] == "main.py"
    linked = files["lib/pulsewire_fw/linked.mpy"]
    assert linked[:2] == b"M\x06"
    assert bool(linked[2] >> 2) == native  # the architecture of its native code
    assert "lib/pulsewire_fw/ring.mpy" not in files
    assert "lib/pulsewire_fw/upkeep/tasks.mpy" in files


def test_modules_that_define_the_same_name_are_not_linked():
    texts = {f"pulsewire_fw.{name}": "def f(): pass" for name in "ab"}
    main = "from pulsewire_fw.a import f\nfrom pulsewire_fw.b import f as g"
    with pytest.raises(BundleError, match="both define f"):
        link(texts, main)


@pytest.mark.parametrize("native", [True, False], ids=["viper", "bytecode"])
@pytest.mark.parametrize(
    ("made", "cast", "found"),
    [
        ("bytearray(8)", "ptr16(self.codes)", "1 byte"),
        ("cast('array[int]', bytearray_at(0, 8))", "ptr32(self.codes)", "1 byte"),
        ("array('H', given)", "ptr32(other.codes)", "2 byte"),
        ("words(2) if given else bytearray(8)", "ptr32(self.codes)", "1 or 4 byte"),
        ("given", "ptr32(self.codes)", "1 byte"),
        ("elsewhere()", "ptr8(self.codes)", "unknown"),
        ("words(2)", "ptr8(other)", "4 byte"),
    ],
)
def test_a_cast_that_changes_a_buffers_width_is_refused(rewrite, native, made, cast, found):
    text = f"""
        class Driver:
            def __init__(self, given: bytearray):
                self.codes = {made}
            @viper
            def first(self, other: "array[int]") -> int:
                return {cast}[0]
    """
    with pytest.raises(BundleError, match=f"line 7: .* items have .*{found}"):
        rewrite(text, native)


@pytest.mark.parametrize("arch", ["armv6m", "armv7m", "xtensawin", "rv32imc"])
def test_the_device_compiles_for_every_architecture(arch):
    assert "lib/pulsewire_fw/pipeline.mpy" in build_modules(["pulsewire_fw.device"], arch).files


def test_a_patch_reaches_the_modules_that_import_its_constant():
    def ring(*patches):
        files = build_modules(["pulsewire_fw.ring"], None, compiled=False, patches=patches).files
        return files["lib/pulsewire_fw/ring.py"]

    assert b"7777" not in ring()
    assert b"7777" in ring(Patch("pulsewire_fw.constants", "\nHOP = 32", "\nHOP = 7777"))
    with pytest.raises(BundleError, match="0 times"):
        ring(Patch("pulsewire_fw.constants", "no such text", ""))
