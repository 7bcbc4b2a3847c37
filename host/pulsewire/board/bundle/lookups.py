"""Move the look-ups that kernels repeat on every call into their class's constructor.

On a Pico, finding a method costs about 900 cycles and finding a buffer about 450, which is more
than most kernels spend on their arithmetic. So a native build ends each constructor by binding the
class's kernels and the methods that they call, and by noting the addresses of their buffers in one
array. MicroPython never moves an object, and the attributes keep the buffers alive. A look-up that
might give something else there than in the kernel stays where it is.
"""

import ast
from collections.abc import Callable
from functools import partial

from pulsewire.board.bundle.attributes import Attributes, attributes_of, constructor_of
from pulsewire.board.bundle.scopes import Scopes
from pulsewire.board.bundle.sources import Sources
from pulsewire.board.bundle.widths import is_pointer_cast

_MOST_BOUND_ARGUMENTS = 4  # calling a bound method with more would allocate
_IMPORTS = "from array import array; from uctypes import addressof"

_Test = Callable[[ast.expr], bool]


def hoist_lookups(tree: ast.Module, sources: Sources, module: str) -> None:
    """Rewrite every class of ``tree`` whose methods are already marked ``@micropython.viper``."""
    typed = {n.lineno: n for n in ast.walk(sources.tree(module)) if isinstance(n, ast.ClassDef)}
    for owner in [node for node in tree.body if isinstance(node, ast.ClassDef)]:
        methods = {node.name: node for node in owner.body if isinstance(node, ast.FunctionDef)}
        kernels = [
            method
            for method in methods.values()
            if [ast.unparse(mark) for mark in method.decorator_list] == ["micropython.viper"]
        ]
        constructor = constructor_of(owner)
        if not kernels or not constructor or not _runs_to_its_end(constructor):
            continue
        attributes = attributes_of(sources)
        is_fixed = partial(_is_fixed, attributes.settled(typed[owner.lineno]), attributes)
        early = attributes.used_early(typed[owner.lineno])
        has_table = _can_make_table(tree, constructor)
        table = f"self._{owner.name}_buffers"
        bound: dict[str, str] = {}  # the methods that the constructor binds, by attribute
        buffers: list[str] = []
        for kernel in kernels:
            if len(kernel.args.args[1:]) <= _MOST_BOUND_ARGUMENTS:
                bound[kernel.name] = f"self.{kernel.name}"
            if kernel.name not in early:
                _use_bound_methods(kernel, is_fixed, bound)
                if has_table and "_buffers" not in _names(kernel):
                    _use_table(kernel, is_fixed, table, buffers)
        lines = [f"self.{name} = {method}" for name, method in bound.items()]
        if buffers:
            addresses = ", ".join(f"addressof({buffer})" for buffer in buffers)
            lines.append(f"{table} = array('I', [{addresses}])")
            tree.body[:0] = ast.parse(_IMPORTS).body
        constructor.body += ast.parse("\n".join(lines)).body


def _names(function: ast.FunctionDef) -> set[str]:
    return {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}


def _runs_to_its_end(constructor: ast.FunctionDef) -> bool:
    has_self = [argument.arg for argument in constructor.args.args[:1]] == ["self"]
    return has_self and not any(isinstance(node, ast.Return) for node in ast.walk(constructor))


def _can_make_table(tree: ast.Module, constructor: ast.FunctionDef) -> bool:
    """Whether ``array`` and ``addressof`` are free, in the constructor, to mean what they must."""
    scopes = Scopes(tree)
    usual = {
        alias
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and node.module in ("array", "uctypes")
        for alias in node.names
    }
    names = ("array", "addressof")
    return all(usual.issuperset(scopes.binders(constructor.args.args[0], name)) for name in names)


def _use_bound_methods(kernel: ast.FunctionDef, is_fixed: _Test, bound: dict[str, str]) -> None:
    """Turn ``self.a.f(x)`` into ``self._a__f(x)``."""
    for call in ast.walk(kernel):
        if isinstance(call, ast.Call) and len(call.args) <= _MOST_BOUND_ARGUMENTS:
            path = ast.unparse(call.func).split(".")
            if len(path) > 2 and is_fixed(call.func):
                name = "_" + "__".join(path[1:])
                if bound.setdefault(name, ".".join(path)) == ".".join(path):
                    call.func = ast.Attribute(ast.Name("self", ast.Load()), name, ast.Load())


def _use_table(kernel: ast.FunctionDef, is_fixed: _Test, table: str, buffers: list[str]) -> None:
    """Turn ``ptr32(self.a)`` into ``ptr32(_buffers[0])``."""
    casts = [node for node in ast.walk(kernel) if is_pointer_cast(node) and is_fixed(node.args[0])]
    texts = [ast.unparse(cast.args[0]) for cast in casts]
    if sum(text.count(".") for text in texts) < 2:  # finding the table is a look-up too
        return
    for cast, text in zip(casts, texts, strict=True):
        if text not in buffers:
            buffers.append(text)
        cast.args[0] = ast.parse(f"_buffers[{buffers.index(text)}]", mode="eval").body
    kernel.body[:0] = ast.parse(f"_buffers = ptr32({table})").body


def _is_fixed(own: set[str], attributes: Attributes, node: ast.expr) -> bool:
    """Whether this is ``self.a`` or ``self.a.b``, and the same from the constructor's end on."""
    root, *path = ast.unparse(node).split(".")
    if root != "self" or not path or path[0] not in own or not all(map(str.isidentifier, path)):
        return False
    return attributes.changing.isdisjoint(path) and attributes.unready.isdisjoint(path[1:])
