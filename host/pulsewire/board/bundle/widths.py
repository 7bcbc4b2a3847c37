"""Refuse a pointer cast that would change the width of a buffer's items.

A bytecode build drops the casts and indexes the buffer itself, so it agrees with viper only if the
two widths are the same. Each cast's buffer is traced back to where it was made.
"""

import ast
from array import array
from collections.abc import Iterable
from functools import lru_cache
from typing import TypeGuard

from pulsewire.board.bundle.attributes import attributes_of
from pulsewire.board.bundle.sources import Sources

CAST_BYTES = {"ptr8": 1, "ptr16": 2, "ptr32": 4}
_MAKERS = {"bytearray": 1, "bytes": 1, "bytearray_at": 1, "words": 4, "zeros": 4}
_ANNOTATIONS = {"bytearray": 1, "array[int]": 4}
_RUNTIME_ATTRIBUTES = {"registers": 4}  # of rp2.DMA
_UNKNOWN = 0
_MISREAD = -1  # viper loads bytes and half-words unsigned, and knows no floats

# An expression, with the function and the class in which its names are to be looked up.
_Place = tuple[ast.expr, ast.FunctionDef, ast.ClassDef | None]


def is_pointer_cast(node: ast.AST) -> TypeGuard[ast.Call]:
    """Whether this is a call of ``ptr8``, ``ptr16`` or ``ptr32``."""
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in CAST_BYTES


def check_casts(sources: Sources, module: str) -> None:
    """Raise BundleError unless every cast in ``module`` is shown to keep its buffer's width."""
    for function, owner in _functions(sources.tree(module)):
        for node in ast.walk(function):
            if is_pointer_cast(node):
                found = _widths(sources, (node.args[0], function, owner), set())
                wanted = CAST_BYTES[ast.unparse(node.func)]
                if _MISREAD in found:
                    why = "reads signed or float items as other numbers than bytecode would"
                    raise sources.refusal(module, node, f"`{ast.unparse(node)}` {why}")
                if found != {wanted}:
                    known = found and _UNKNOWN not in found
                    sizes = (
                        " or ".join(map(str, sorted(found))) if known else "an unknown number of"
                    )
                    raise sources.refusal(
                        module,
                        node,
                        f"`{ast.unparse(node)}` reads items of "
                        f"{wanted} byte(s) from a buffer whose items have {sizes} byte(s), and "
                        "bytecode would not; make it a bytearray or an array of that width",
                    )


@lru_cache(maxsize=1024)
def _functions(
    node: ast.AST, owner: ast.ClassDef | None = None
) -> list[tuple[ast.FunctionDef, ast.ClassDef | None]]:
    if isinstance(node, ast.FunctionDef):
        return [(node, owner)]
    owner = node if isinstance(node, ast.ClassDef) else owner
    inner = (child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr))
    return [found for child in inner for found in _functions(child, owner)]


@lru_cache(maxsize=1024)
def _assigned(function: ast.FunctionDef) -> dict[str, list[ast.expr]]:
    """The values that a function gives to each variable or attribute, such as ``self.x``."""
    values: dict[str, list[ast.expr]] = {}
    for node in ast.walk(function):
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                values.setdefault(ast.unparse(target), []).append(node.value)
    return values


def _widths(sources: Sources, place: _Place, seen: set[int]) -> set[int]:
    node, function, owner = place
    if id(node) in seen:
        return set()
    seen.add(id(node))
    found: set[int] = set()
    origins: list[_Place] = []
    match node:
        case ast.Call(ast.Name("array"), [ast.Constant(str(code)), *_]):
            found = {_MISREAD if code in "bhfd" else 4 if code in "lL" else array(code).itemsize}
        case ast.Call(ast.Name(name)) if name in _MAKERS:
            found = {_MAKERS[name]}
        case ast.Call(ast.Name("cast" | "memoryview"), [*_, inner]) | ast.Subscript(
            inner, ast.Slice()
        ):
            origins = [(inner, function, owner)]
        case ast.IfExp(_, either, other):
            origins = [(either, function, owner), (other, function, owner)]
        case ast.Name(name):
            origins = [(value, function, owner) for value in _assigned(function).get(name, [])]
            for argument in function.args.args:
                if argument.arg == name and argument.annotation:
                    text = ast.unparse(argument.annotation)
                    found = {size for kind, size in _ANNOTATIONS.items() if kind in text}
        case ast.Attribute(_, name):
            found = {size for known, size in _RUNTIME_ATTRIBUTES.items() if known == name}
            if owner and ast.unparse(node) == f"self.{name}":
                origins = _attribute_values([owner], name)
                if origins:
                    origins += _attribute_values(
                        attributes_of(sources).kin(owner.name, heirs=True), name
                    )
            if not origins:  # by name alone, which also meets other classes' lists and the like
                for origin in _attribute_values(sources.trees, name):
                    found |= _widths(sources, origin, seen) - {_UNKNOWN}
            origins += _set_from_outside(sources).get(name, [])
        case ast.Constant(None):
            return set()
    if not found and not origins and not isinstance(node, ast.Attribute):
        return {_UNKNOWN}
    return found.union(*(_widths(sources, origin, seen) for origin in origins))


@lru_cache(maxsize=1)
def _set_from_outside(sources: Sources) -> dict[str, list[_Place]]:
    """The values given to attributes of any object but ``self``, by the attribute's name."""
    places: dict[str, list[_Place]] = {}
    for function, owner in (found for tree in sources.trees for found in _functions(tree)):
        for target, values in _assigned(function).items():
            holder, _, name = target.rpartition(".")
            if holder not in ("", "self"):
                places.setdefault(name, []).extend((value, function, owner) for value in values)
    return places


def _attribute_values(trees: Iterable[ast.AST], name: str) -> list[_Place]:
    return [
        (value, function, owner)
        for tree in trees
        for function, owner in _functions(tree)
        for value in _assigned(function).get(f"self.{name}", [])
    ]
