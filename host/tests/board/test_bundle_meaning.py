"""Small programs do the same under CPython before and after bundling, or are refused at their line.

A program is a few modules, each begun by ``== name``, and reports through ``log``. ``uctypes`` and
viper's casts are doubles here: a cast of an address gives the buffer that had that address.
"""

import builtins
import re
import textwrap
from types import ModuleType, SimpleNamespace

import pytest

from pulsewire.board.bundle import BundleError
from pulsewire.board.bundle.build import board_texts
from pulsewire.board.bundle.sources import Sources

FW = "pulsewire_fw"
MAIN = f"from {FW}.app import run\nrun()\n"
NATIVE = "def viper(f): return f\nat_build = ptr8 = ptr16 = ptr32 = viper\n"


def modules_of(program):
    parts = re.split(r"^== (\S+)\n", "== app\n" + textwrap.dedent(program).lstrip("\n"), flags=re.M)
    texts = {"__init__": "", "constants": "", "native": NATIVE}
    return texts | {n: t.replace("FW", FW) for n, t in zip(parts[1::2], parts[2::2], strict=True)}


def behaviour(texts, main):
    """What a program logs. Its firmware modules come from ``texts``, not from the real package."""
    log, loaded, buffers = [], {}, []

    def addressof(buffer):
        buffers.append((buffer, len(memoryview(buffer))))
        return len(buffers) - 1

    def pointer(given):
        if not isinstance(given, int):
            return given
        buffer, size = buffers[given]
        assert len(buffer) == size, "the buffer has grown, and may have moved"
        return buffer

    def load(name):
        if name not in loaded:
            package, _, leaf = name.rpartition(".")
            parent = load(package) if package else None
            if name not in loaded:
                module = loaded[name] = ModuleType(name)
                module.__builtins__ = words
                level = int(name == f"{FW}.linked")  # mpy-cross drops its asserts
                exec(compile(texts.get(name, ""), name, "exec", optimize=level), vars(module))
                if parent:
                    setattr(parent, leaf, module)
        return loaded[name]

    def importer(name, _globals=None, _locals=None, names=(), level=0):
        if name == "uctypes":
            return SimpleNamespace(addressof=addressof)
        if not name.startswith(FW):
            return __import__(name, fromlist=names)
        module = load(name)
        for leaf in names or ():
            if f"{name}.{leaf}" in texts:
                setattr(module, leaf, load(f"{name}.{leaf}"))
        return module if names else loaded[FW]

    words = vars(builtins) | dict.fromkeys(("ptr8", "ptr16", "ptr32"), pointer)
    words |= {"__import__": importer, "log": lambda *values: log.extend(values)}
    words["micropython"] = SimpleNamespace(viper=lambda kernel: kernel)
    exec(main, {"__builtins__": words})
    return log


def write(program, root):
    texts = {}
    for name, text in modules_of(program).items():
        (path := root / f"{name}.py").parent.mkdir(exist_ok=True)
        path.write_text(text)
        texts[f"{FW}/{name}".removesuffix("/__init__").replace("/", ".")] = text
    return texts


def bundled(root, *, linked=True, native=True, paced=False):
    texts, main = board_texts(
        Sources(root=root), [f"{FW}.app"], MAIN if linked else None, native=native, paced=paced
    )
    return texts, main or MAIN


def stage(constructor, kernel="log(ptr8(self.a)[0] + ptr8(self.b)[0])", rest="", use="pass"):
    """A program with one class, whose buffers ``a`` and ``b`` the bundler would like to hoist."""
    return "\n".join(
        [
            "from FW.native import ptr8, viper",
            "class Part:",
            "    def tell(self): log('part')",
            "class Stage:",
            "    def __init__(self, given=None):",
            "        self.n = 0",
            "        self.a = bytearray(b'1')",
            "        self.b = bytearray(b'2')",
            textwrap.indent(constructor, " " * 8),
            "    @viper",
            "    def step(self):",
            textwrap.indent(kernel, " " * 8),
            rest,
            "def run():",
            "    stage = Stage()",
            f"    {use}",
            "    stage.step()\n",
        ]
    )


KEPT = {
    "an unnamed pin": """
        _power = log("on")
        def run(): log("run")
    """,
    "an unnamed read of a register": """
        class Registers:
            def __getitem__(self, address): log(address)
        registers = Registers()
        _cleared = registers[4]
        def run(): pass
    """,
    "a function that a decorator registers": """
        handlers = []
        def register(f): handlers.append(f)
        @register
        def blink(): pass
        def run(): log(len(handlers))
    """,
    "a class whose body acts": """
        class Supply:
            pin = log("on")
        def run(): pass
    """,
    "a global that is only counted up, and one that is deleted": """
        calls = 0
        scratch = bytearray(4)
        del scratch
        def run():
            global calls
            calls += 1
            log("run")
    """,
    "a number with a capital": """
        Gain = 3
        def run(): log(Gain)
    """,
    "a constant that a function imports": """
        from FW.a import f
        def run():
            from FW.a import SIZE
            from FW.late import g
            log(SIZE, f(), g())
        == a
        SIZE = 4
        def f(): return 1
        == late
        def g():
            from FW.a import SIZE
            return SIZE
    """,
    "a function that only a module on demand calls, through its module": """
        from FW.a import f
        def run():
            from FW.late import g
            log(f(), g())
        == a
        def f(): return 1
        def only_late(): return 2
        == late
        from FW import a
        def g(): return a.only_late()
    """,
    "a parameter with a module's name": """
        from FW import a
        class Other:
            SIZE, size = 7, 8
        def read(a): return a.SIZE, a.size
        def run(): log(read(Other), a.size)
        == a
        SIZE = 1
        size = 2
    """,
    "a module imported below its user": """
        def run(): log(a.f())
        from FW import a
        == a
        def f(): return 1
    """,
    "a module that acts, imported for a constant": """
        from FW.a import PIN
        def run(): log(PIN)
        == a
        from FW.power import LEVEL
        PIN = LEVEL + 1
        == power
        LEVEL = 1
        log("on")
    """,
    "a module imported only to be run": """
        from FW import power
        def run(): pass
        == power
        log("on")
    """,
    "an import that probes": """
        def run():
            try:
                import no_such_module
            except ImportError:
                log("absent")
    """,
    "a package that acts": """
        from FW.parts.a import f
        def run(): f()
        == parts/__init__
        log("package")
        == parts/a
        def f(): log("f")
    """,
    "the length of a list that grows": """
        PINS = [1]
        PINS.append(2)
        COUNT = len(PINS)
        def run(): log(COUNT)
    """,
    "the length of a tuple that is set again": """
        PINS = (1,)
        PINS += (2,)
        COUNT = len(PINS)
        def run(): log(COUNT)
    """,
    "a constant from the module's own round": """
        def round(x): return x // 8 * 8
        SIZE = round(21)
        def run(): log(SIZE)
    """,
    "a function called cast": """
        def cast(value, bits): return value >> bits
        def run(): log(cast(64, 2))
    """,
    "values that are named like types": """
        class Limits:
            Top = 2 * 8
        def run():
            Sum = Limits.Top + 1
            log(Sum)
    """,
    "a finally with nothing left in it": """
        def run():
            try:
                log(1)
            finally:
                ...
    """,
    "an assert": """
        def run():
            try:
                assert not run, "why"
            except AssertionError as error:
                log(str(error))
    """,
    "a buffer that a subclass replaces": stage(
        "pass",
        rest="class Big(Stage):\n def __init__(self):\n  super().__init__()\n"
        "  self.a = bytearray(b'9')",
        use="stage = Big()",
    ),
    "a buffer that another constructor replaces": stage(
        "pass",
        rest="class Tap:\n def __init__(self, stage):\n  stage.a = bytearray(b'9')",
        use="Tap(stage)",
    ),
    "a buffer that setattr replaces": stage("pass", use="setattr(stage, 'a', bytearray(b'9'))"),
    "a buffer that module-level code replaces": stage(
        "pass", rest="one = Stage()\none.a = bytearray(b'9')", use="stage = one"
    ),
    "a buffer that grows": stage("pass", use="stage.a.extend(bytes(99))"),
    "a kernel that its constructor calls": stage("self.step()"),
    "a kernel that its constructor reaches": stage(
        "self.reset()", rest="    def reset(self): self.step()"
    ),
    "a kernel called by what the constructor makes": stage(
        "prime(self)", rest="def prime(stage): stage.step()"
    ),
    "a constructor that returns early": stage("if not given: return"),
    "a part that may be None": stage("self.part = given", "log(self.part and self.part.tell())"),
    "a part that may be missing": stage(
        "if given: self.part = Part()", "log(self.n and self.part.tell())"
    ),
    "a part's property": stage(
        "self.part = Turns()",
        "self.part.next()",
        "class Turns:\n calls = [lambda: log(1), lambda: log(2)]\n"
        " @property\n def next(self): return self.calls.pop()",
        "stage.step()",
    ),
    "a part that is handed its unfinished owner": stage(
        "self.child = Child(self)\nself.part = Part()",
        "self.child.go()",
        "class Child:\n def __init__(self, owner):\n  self.owner = owner\n"
        " @viper\n def go(self): self.owner.part.tell()",
    ),
    "a constructor's own name array": stage("array = 3"),
    "a kernel's own name _buffers": stage(
        "pass", "_buffers = 2\nlog(_buffers, ptr8(self.a)[0] + ptr8(self.b)[0])"
    ),
}

# The line at fault ends in `# !`. Each program has the words that its refusal must hold.
REFUSED = {
    "a parameter that hides a module's function": (
        "rename the local",
        """
        '''Lines that the bundler drops do not count against the line's number.'''

        from FW import a

        def use(scale):
            return a.scale(scale)  # !
        def run(): log(use(2))
        == a
        def scale(x): return 3 * x
        """,
    ),
    "a local copy of a module's function": (
        "rename the local",
        """
        from FW import a
        def run():
            f = a.f  # !
            log(f())
        == a
        def f(): return 1
        """,
    ),
    "a renaming import beside a local": (
        "rename the local",
        """
        from FW.a import g
        def run(f=2):
            from FW.a import f as other  # !
            log(other(), f, g())
        == a
        def f(): return 1
        def g(): return 1
        """,
    ),
    "a store into another module": (
        "cannot be set",
        """
        from FW import a
        def run():
            a.level = 2  # !
            log(a.f())
        == a
        level = 1
        def f(): return level
        """,
    ),
    "a copy of a global that changes": (
        "set again later",
        """
        from FW.a import bump, level  # !
        def run():
            bump()
            log(level)
        == a
        level = 1
        def bump():
            global level
            level += 1
        """,
    ),
    "a copy that is replaced while the original is in use": (
        "set again later",
        """
        from FW.a import f, g  # !
        def run():
            global f
            f = str
            log(f(), g())
        == a
        def f(): return 1
        def g(): return f()
        """,
    ),
    "a module as a value": (
        "no object",
        """
        from FW import a
        def run(): log(getattr(a, "level"))  # !
        == a
        level = 1
        """,
    ),
    "a dotted import": (
        "cannot be linked",
        """
        import FW.a  # !
        from FW.a import f
        def run(): log(FW.a.seen, f())
        == a
        seen = []
        def f(): seen.append(1)
        """,
    ),
    "a built-in that another module redefines": (
        "in place of this one",
        """
        from FW.a import f
        def run(): log(abs(-2), f())  # !
        == a
        def abs(x): return 0
        def f(): return abs(1)
        """,
    ),
    "a global that two modules set in blocks": (
        "both define mode",
        """
        from FW.a import f
        if f:
            mode = 1  # !
        def run(): log(mode, f())
        == a
        for mode in range(9): pass
        def f(): return mode
        """,
    ),
    "two globals that start alike": (
        "both define state",
        """
        from FW.a import idle, f
        state = idle  # !
        def run():
            f()
            log(state)
        == a
        idle = "idle"
        state = idle
        def f():
            global state
            state = "busy"
        """,
    ),
    "code above an import": (
        "before the code above",
        """
        log("power")
        from FW.a import f  # !
        def run(): f()
        == a
        log("sensor")
        def f(): pass
        """,
    ),
    "an import under a condition": (
        "whatever happens",
        """
        wanted = False
        if wanted:
            from FW.a import f  # !
        def run(): log(wanted and f())
        == a
        log("sensor")
        def f(): pass
        """,
    ),
    "modules that import each other": (
        "import each other",
        """
        def first(): return 1
        from FW.a import value
        def run(): log(value)
        == a
        from FW.app import first  # !
        value = first()
        """,
    ),
    "a call at start-up that imports a later module": (
        "linked after it",
        """
        from FW.a import value
        from FW.b import g
        def run(): log(value, g())
        == a
        def f():
            from FW.b import g
            return g()
        value = f()  # !
        == b
        def g(): return 1
        """,
    ),
    "a module's name": ("something else", "def run(): log(__name__)  # !"),
    "a parameter with a constant's name": (
        "second meaning",
        """
        SIZE = 4
        def f(SIZE): return SIZE  # !
        def run(): log(f(9))
        """,
    ),
    "a function's import over a constant": (
        "second meaning",
        """
        SIZE = 4
        def run():
            from FW.a import SIZE  # !
            log(SIZE)
        == a
        SIZE = 9
        """,
    ),
    "a store into another module's constant": (
        "a.SIZE is assigned",
        """
        from FW import a
        def run():
            a.SIZE = 2  # !
            log(a.SIZE)
        == a
        SIZE = 1
        """,
    ),
    "a statement beside a build-time function": (
        "only constants",
        """
        from FW.a import SIZE
        def run(): log(SIZE)
        == a
        from FW.native import at_build
        @at_build
        def _twice(x): return 2 * x
        SIZE = _twice(2)
        log("on")  # !
        """,
    ),
    "a value that is named like a type": (
        "Mask is needed",
        """
        Mask = 1 | 2
        def run(): log(Mask)  # !
        """,
    ),
    "a class that inherits a protocol": (
        "Port is needed",
        """
        from typing import Protocol
        class Port(Protocol):
            def size(self): return 1
        class Usb(Port): pass  # !
        def run(): log(Usb().size())
        """,
    ),
    "a cast outside a kernel": (
        "ptr8 is needed",
        """
        from FW.native import ptr8
        def run(): log(ptr8(bytearray(1))[0])  # !
        """,
    ),
    "a name passed on by a module that does not use it": (
        "leaves f out",
        """
        from FW.a import f  # !
        def run(): log(f())
        == a
        from FW.b import f as f
        == b
        def f(): return 1
        """,
    ),
    "int as rounding in a kernel": (
        "does not round",
        """
        from FW.native import viper
        @viper
        def half(x): return int(x / 2)  # !
        def run(): log(half(3))
        """,
    ),
    "a kernel with a default": (
        "without defaults",
        """
        from FW.native import viper
        @viper
        def f(x: int = 1): return x  # !
        def run(): log(f())
        """,
    ),
    "signed half-words": (
        "signed or float",
        """
        from array import array
        from FW.native import ptr16, viper
        @viper
        def run(): log(ptr16(array("h", [-1]))[0])  # !
        """,
    ),
    "a buffer that may come from anywhere": (
        "unknown number",
        stage("self.a = bytearray(1) if given else make()", "log(ptr8(self.a)[0])  # !")
        + "from array import array\ndef make(): return array('H', [300])",
    ),
    "a buffer of another width from outside": (
        "1 or 2 byte",
        stage("pass", "log(ptr8(self.a)[0])  # !", use="stage.a = array('H', [300])")
        + "from array import array",
    ),
}


@pytest.mark.parametrize("name", KEPT)
def test_the_meaning_is_kept(name, tmp_path):
    expected = behaviour(write(KEPT[name], tmp_path), MAIN)
    assert expected
    for options in ({}, {"native": False}, {"native": False, "linked": False}):
        assert behaviour(*bundled(tmp_path, **options)) == expected


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_kept_is_refused_with_its_file_and_line(name, tmp_path):
    words, program = REFUSED[name]
    assert behaviour(write(program, tmp_path), MAIN)  # it is sound Python
    (place,) = [
        f"{FW}/{module}.py, line {number}: "
        for module, text in modules_of(program).items()
        for number, line in enumerate(text.splitlines(), 1)
        if line.endswith("# !")
    ]
    with pytest.raises(BundleError, match=f"^{re.escape(place)}.*{words}"):
        bundled(tmp_path)


def test_a_name_of_the_woven_check_is_refused(tmp_path):
    write("def run(): _check()\ndef _check(): log('mine')", tmp_path)
    with pytest.raises(BundleError, match=r"app(\.py)?, line 2: .*_check"):
        bundled(tmp_path, paced=True)


def test_the_programs_above_are_hoisted_when_nothing_forbids_it(tmp_path):
    program = stage("self.part = Part()", "self.part.tell()\nlog(ptr8(self.a)[0], ptr8(self.b)[0])")
    expected = behaviour(write(program, tmp_path), MAIN)
    texts, main = bundled(tmp_path)
    assert "self._part__tell()" in texts[f"{FW}.linked"]
    assert "ptr8(_buffers[1])" in texts[f"{FW}.linked"]
    assert behaviour(texts, main) == expected == ["part", 49, 50]
