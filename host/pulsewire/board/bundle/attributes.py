"""Which attributes are ready when a constructor ends, and keep their object from then on.

Nothing says what class an attribute's object has, so its own attributes are judged by name, over
the whole firmware. Any doubt counts against a name, which costs only the speed of a look-up.
"""

import ast
from collections.abc import Iterable
from functools import lru_cache

from pulsewire.board.bundle.scopes import FUNCTIONS
from pulsewire.board.bundle.sources import Sources


def constructor_of(owner: ast.ClassDef) -> ast.FunctionDef | None:
    """A class's own ``__init__``."""
    methods = (node for node in owner.body if isinstance(node, ast.FunctionDef))
    return next((method for method in methods if method.name == "__init__"), None)


def _own(node: ast.AST) -> str | None:
    """The ``name`` of ``self.name``."""
    match node:
        case ast.Attribute(ast.Name("self"), name):
            return name
    return None


def _changed(node: ast.AST) -> ast.Attribute | None:
    """The attribute that this node sets, deletes or grows. A buffer that grows may move."""
    match node:
        case ast.Attribute(_, _, ast.Store() | ast.Del()):
            return node
        case ast.Attribute(ast.Attribute() as grown, "append" | "extend"):
            return grown
    return None


def _stores(node: ast.AST) -> list[ast.Attribute]:
    """The attributes that running this changes, leaving out the functions that it defines."""
    if changed := _changed(node):
        return [changed]
    children = (child for child in ast.iter_child_nodes(node) if not isinstance(child, FUNCTIONS))
    return [store for child in children for store in _stores(child)]


def _always_set(block: list[ast.stmt]) -> set[str]:
    names: set[str] = set()
    for statement in block:
        if isinstance(statement, ast.If):
            names |= _always_set(statement.body) & _always_set(statement.orelse)
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            names |= {store.attr for store in _stores(statement) if _own(store)}
    return names


def _doubtful(constructor: ast.FunctionDef) -> set[str]:
    """The attributes that a constructor may leave unset, or None."""
    given = constructor.args
    defaults = dict(zip(given.args[::-1], given.defaults[::-1], strict=False))
    defaults |= {a: d for a, d in zip(given.kwonlyargs, given.kw_defaults, strict=True) if d}
    optional = {
        argument.arg
        for argument in (*given.args, *given.kwonlyargs)
        if _says_none(argument.annotation) or _says_none(defaults.get(argument))
    }

    def may_be_none(value: ast.expr | None) -> bool:
        match value:
            case ast.IfExp(_, either, other):
                return may_be_none(either) or may_be_none(other)
            case ast.BoolOp(ast.Or(), [*_, last]):
                return may_be_none(last)
            case ast.BoolOp(_, parts) | ast.Tuple(parts) | ast.Call(ast.Name("getattr"), parts):
                return any(map(may_be_none, parts))
        return isinstance(value, ast.Constant) or getattr(value, "id", None) in optional

    names = {store.attr for store in _stores(constructor)} - _always_set(constructor.body)
    for _ in range(2):  # the second round follows a value through a local
        for node in ast.walk(constructor):
            if isinstance(node, ast.Assign | ast.AnnAssign):  # noqa: SIM102
                if may_be_none(node.value) or _says_none(getattr(node, "annotation", None)):
                    names |= {store.attr for store in _stores(node)}
                    targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                    optional |= {target.id for target in targets if isinstance(target, ast.Name)}
    return names


def _says_none(node: ast.expr | None) -> bool:
    return node is not None and any(word in ast.unparse(node) for word in ("None", "Optional"))


def _hands_out_self(node: ast.AST) -> bool:
    for call in ast.walk(node):
        if isinstance(call, ast.Call) and getattr(call.func, "attr", None) != "__init__":
            given = [*call.args, *(keyword.value for keyword in call.keywords)]
            if any(getattr(value, "id", None) == "self" for value in given):
                return True
    return False


class Attributes:
    """What the whole firmware does to its attributes."""

    def __init__(self, trees: Iterable[ast.Module]) -> None:
        nodes = [node for tree in trees for node in ast.walk(tree)]
        self._classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        self.changing: set[str] = set()  # set, grown or worked out after construction
        self.unready: set[str] = set()  # another object's constructor may not find them
        first: set[ast.AST] = set()
        for owner in self._classes:
            if constructor := constructor_of(owner):
                first.update(store for store in _stores(constructor) if _own(store))
                self.unready |= _doubtful(constructor)
                is_known = False
                for statement in constructor.body:
                    if is_known := is_known or _hands_out_self(statement):
                        self.unready.update(store.attr for store in _stores(statement))
        for node in nodes:
            if (changed := _changed(node)) and changed not in first:
                self.changing.add(changed.attr)
            match node:
                case ast.Call(ast.Name("setattr" | "delattr"), [_, ast.Constant(str(name)), *_]):
                    self.changing.add(name)
                case ast.Call(ast.Name("hasattr"), [_, ast.Constant(str(name))]):
                    self.unready.add(name)
                case ast.FunctionDef(name) if "property" in map(ast.unparse, node.decorator_list):
                    self.changing.add(name)

    def kin(self, name: str, *, heirs: bool) -> list[ast.ClassDef]:
        """The classes that inherit from those of this name, or else that these inherit from."""
        names = {name}
        for _ in self._classes:
            count = len(names)
            for owner in self._classes:
                bases = {ast.unparse(base).rpartition(".")[2] for base in owner.bases}
                if heirs and bases & names:
                    names.add(owner.name)
                elif not heirs and owner.name in names:
                    names |= bases
            if len(names) == count:
                break
        return [owner for owner in self._classes if owner.name in names - {name}]

    def settled(self, owner: ast.ClassDef) -> set[str]:
        """The attributes that a class's constructor always fills, and no subclass's sets again."""
        constructor = constructor_of(owner)
        if not constructor:
            return set()
        names = _always_set(constructor.body) - _doubtful(constructor)
        for heir in self.kin(owner.name, heirs=True):
            if theirs := constructor_of(heir):
                names -= {store.attr for store in _stores(theirs)}
        return names

    def used_early(self, owner: ast.ClassDef) -> set[str]:
        """The methods that may run before a class's constructor has ended."""
        kin = [owner, *self.kin(owner.name, heirs=False), *self.kin(owner.name, heirs=True)]
        methods = [m for member in kin for m in member.body if isinstance(m, ast.FunctionDef)]
        heirs = {constructor_of(heir) for heir in self.kin(owner.name, heirs=True)}
        names = {"__init__"}
        while True:
            running = [m for m in methods if m.name in names and m not in heirs]
            if any(map(_hands_out_self, running)):
                return {method.name for method in methods}
            more = {name for m in running for node in ast.walk(m) if (name := _own(node))}
            if more <= names:
                return names
            names |= more


@lru_cache(maxsize=1)
def attributes_of(sources: Sources) -> Attributes:
    """The firmware's attributes, worked out once for a build."""
    return Attributes(sources.trees)
