"""Refuse a pointer cast that would change the width of a buffer's items.

A bytecode build drops the casts and indexes the buffer itself, so it agrees with viper only if the
two widths are the same. Each cast's buffer is traced back to where it was made.
"""

import ast
from array import array
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeGuard

from pulsewire.board.bundle.sources import BundleError, Sources

CAST_BYTES = {"ptr8": 1, "ptr16": 2, "ptr32": 4}
_MAKERS = {"bytearray": 1, "bytes": 1, "bytearray_at": 1, "words": 4, "zeros": 4}
_ANNOTATIONS = {"bytearray": 1, "array[int]": 4}
_RUNTIME_ATTRIBUTES = {"registers": 4}  # of rp2.DMA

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
                if found != {wanted}:
                    sizes = " or ".join(map(str, sorted(found))) or "an unknown number of"
                    raise BundleError(
                        f"{module}, line {node.lineno}: `{ast.unparse(node)}` reads items of "
                        f"{wanted} byte(s) from a buffer whose items have {sizes} byte(s), and "
                        "bytecode would not; make it a bytearray or an array of that width"
                    )


def _functions(tree: ast.Module) -> Iterator[tuple[ast.FunctionDef, ast.ClassDef | None]]:
    for statement in tree.body:
        owner = statement if isinstance(statement, ast.ClassDef) else None
        for member in owner.body if owner else [statement]:
            if isinstance(member, ast.FunctionDef):
                yield member, owner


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
            found = {4 if code in "lL" else array(code).itemsize}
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
                origins = _attribute_values([ast.Module([owner], [])], name)
            origins = origins or _attribute_values(sources.trees, name)
    return found.union(*(_widths(sources, origin, seen) for origin in origins))


def _attribute_values(trees: list[ast.Module], name: str) -> list[_Place]:
    return [
        (value, function, owner)
        for tree in trees
        for function, owner in _functions(tree)
        for value in _assigned(function).get(f"self.{name}", [])
    ]
