"""The firmware's source texts and their constants, read without importing them.

Board-only modules import ``machine`` or ``rp2``, so importing them on the host is not possible.
"""

import ast
import builtins
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import TypeGuard

import pulsewire_fw
from pulsewire.board.bundle.scopes import Scopes
from pulsewire.errors import PulsewireError

PACKAGE = pulsewire_fw.__name__
_PURE_FUNCTIONS = (
    "abs",
    "int",
    "list",
    "len",
    "max",
    "min",
    "ord",
    "range",
    "round",
    "sum",
    "tuple",
)
_PURE = {name: getattr(builtins, name) for name in _PURE_FUNCTIONS}


class BundleError(PulsewireError):
    """The firmware source cannot be turned into board modules."""


@dataclass(frozen=True)
class Patch:
    """Replace the single occurrence of ``old`` in a module's source before it is built."""

    module: str
    old: str
    new: str


def in_package(module: str | None) -> bool:
    """Whether a dotted name lies in the firmware package."""
    return module is not None and module.partition(".")[0] == PACKAGE


def assigned_names(statement: ast.stmt) -> list[str]:
    """The plain names that an assignment binds; none for any other statement."""
    if isinstance(statement, ast.AnnAssign) and statement.value is not None:
        target: ast.expr = statement.target
    elif isinstance(statement, ast.Assign) and len(statement.targets) == 1:
        target = statement.targets[0]
    else:
        return []
    parts = target.elts if isinstance(target, ast.Tuple) else [target]
    names = [part.id for part in parts if isinstance(part, ast.Name)]
    return names if len(names) == len(parts) else []


def _is_frozen(value: object) -> bool:
    """Whether no later statement can change a value in place."""
    if isinstance(value, tuple):
        return all(map(_is_frozen, value))
    return not isinstance(value, list | dict | set | Iterator)


def runs_at_build(statement: ast.stmt) -> TypeGuard[ast.FunctionDef]:
    """Whether this defines a function marked ``@at_build``."""
    marks = statement.decorator_list if isinstance(statement, ast.FunctionDef) else []
    return "at_build" in map(ast.unparse, marks)


class Sources:
    """The firmware package under ``root`` (by default the installed one), with patches applied."""

    def __init__(self, patches: Iterable[Patch] = (), root: Path | None = None) -> None:
        self._root = root or Path(pulsewire_fw.__file__).parent
        self._patched: dict[str, str] = {}
        self._paths: dict[str, Path | None] = {}
        self._trees: dict[str, ast.Module] = {}
        self._scopes: dict[str, Scopes] = {}
        self._constants: dict[str, dict[str, object]] = {}
        for patch in patches:
            text = self.text(patch.module)
            if (count := text.count(patch.old)) != 1:
                raise BundleError(f"{patch.module} holds {patch.old!r} {count} times, not once")
            self._patched[patch.module] = text.replace(patch.old, patch.new)

    def path(self, module: str) -> Path | None:
        """The file of a dotted module name, or None if it names no firmware module."""
        if module not in self._paths:
            self._paths[module] = self._find(module)
        return self._paths[module]

    def _find(self, module: str) -> Path | None:
        if not in_package(module):
            return None
        stem = self._root.joinpath(*module.split(".")[1:])
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            # Listing the folder keeps a class ``Ring`` from matching ring.py on macOS and Windows.
            if path.is_file() and path.name in (entry.name for entry in path.parent.iterdir()):
                return path
        return None

    def is_package(self, module: str) -> bool:
        """Whether a module is a folder's ``__init__``."""
        path = self.path(module)
        return path is not None and path.name == "__init__.py"

    def place(self, module: str, line: int | None) -> str:
        """A module's file and a line of it, for a message."""
        ending = "/__init__.py" if self.is_package(module) else ".py"
        return f"{module.replace('.', '/')}{ending}, line {line}"

    def refusal(self, module: str, node: ast.AST, why: str) -> BundleError:
        """The error for a node of a module's source."""
        return BundleError(f"{self.place(module, getattr(node, 'lineno', 1))}: {why}")

    def text(self, module: str) -> str:
        """A module's source."""
        if module in self._patched:
            return self._patched[module]
        path = self.path(module)
        if path is None:
            raise BundleError(f"the firmware has no module {module}")
        return path.read_text(encoding="utf-8")

    def parse(self, module: str) -> ast.Module:
        """A fresh syntax tree of a module."""
        try:
            return ast.parse(self.text(module))
        except SyntaxError as error:
            raise BundleError(f"{self.place(module, error.lineno)}: {error.msg}") from error

    def tree(self, module: str) -> ast.Module:
        """A module's syntax tree, shared between callers, who must not change it."""
        if module not in self._trees:
            self._trees[module] = self.parse(module)
        return self._trees[module]

    @cached_property
    def trees(self) -> list[ast.Module]:
        """The shared trees of all the modules."""
        paths = (path.relative_to(self._root).with_suffix("") for path in self._root.rglob("*.py"))
        modules = (".".join((PACKAGE, *path.parts)).removesuffix(".__init__") for path in paths)
        return [self.tree(module) for module in modules]

    def scopes(self, module: str) -> Scopes:
        """The scopes of a module's shared tree."""
        if module not in self._scopes:
            self._scopes[module] = Scopes(self.tree(module))
        return self._scopes[module]

    def integers(self, module: str) -> dict[str, int]:
        """The UPPER_CASE integer constants that a module sees, as ``NAME`` or ``other.NAME``."""
        values = dict(self.values(module))
        for alias, value in self.values(module).items():
            if isinstance(value, SimpleNamespace):
                values.update({f"{alias}.{name}": item for name, item in vars(value).items()})
        return {name: value for name, value in values.items() if type(value) is int}

    def values(self, module: str) -> dict[str, object]:
        """Whatever a module works out from constants alone, by name."""
        if module not in self._constants:
            values = self._constants[module] = {}
            body, bound = self.parse(module).body, self.scopes(module).globals
            is_all_built = any(map(runs_at_build, body))  # so no other statement can interfere
            pure = {name: function for name, function in _PURE.items() if name not in bound}
            for statement in body:
                try:
                    found = self._bound_by(statement, values, pure)
                except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                    raise self.refusal(module, statement, f"this raises {error!r}") from error
                for name, value in found.items():
                    is_steady = _is_frozen(value) and len(bound[name]) == 1
                    if is_steady or is_all_built or type(value) is int:  # folding checks those
                        values[name] = value
        return self._constants[module]

    def _bound_by(
        self, statement: ast.stmt, known: dict[str, object], pure: dict[str, object]
    ) -> dict[str, object]:
        if isinstance(statement, ast.ImportFrom) and in_package(statement.module):
            theirs = dict(self.values(str(statement.module)))
            for alias in statement.names:
                if self.path(module := f"{statement.module}.{alias.name}"):
                    theirs[alias.name] = SimpleNamespace(**self.values(module))
            return {a.asname or a.name: theirs[a.name] for a in statement.names if a.name in theirs}
        names = assigned_names(statement)
        if runs_at_build(statement):
            names, statement.decorator_list = [statement.name], []
        elif not names or not all(name.isupper() for name in names):
            return {}
        scope = {"__builtins__": pure, "__annotations__": {}, **known}
        if isinstance(statement, ast.AnnAssign) and statement.value is not None:
            statement = ast.Assign([statement.target], statement.value)
        code = compile(ast.fix_missing_locations(ast.Module([statement], [])), "constant", "exec")
        try:
            exec(code, scope)
        except (NameError, AttributeError):  # it needs more than constants: the board's job
            return {}
        return {name: scope[name] for name in names}


def current_sources(patches: Iterable[Patch] = ()) -> Sources:
    """The installed sources. While no file changes, builds share one object and its parsed work."""
    root = Path(pulsewire_fw.__file__).parent
    contents = frozenset((path, path.read_bytes()) for path in root.rglob("*.py"))
    return _shared(tuple(patches), contents)


@lru_cache(maxsize=4)
def _shared(patches: tuple[Patch, ...], contents: frozenset[tuple[Path, bytes]]) -> Sources:
    return Sources(patches)
