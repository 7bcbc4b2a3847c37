"""Rewrite one typed CPython module as the text that a board's compiler takes."""

import ast
import re
from dataclasses import dataclass

from pulsewire.board.bundle.lookups import hoist_lookups
from pulsewire.board.bundle.sources import (
    PACKAGE,
    BundleError,
    Sources,
    assigned_names,
    in_package,
    runs_at_build,
)
from pulsewire.board.bundle.weave import weave
from pulsewire.board.bundle.widths import CAST_BYTES, check_casts

_CASTS = {"int", *CAST_BYTES}
_TYPE_NAME = re.compile(r"_?[A-Z][a-z]\w*")
_NATIVE = f"{PACKAGE}.native"
_HOST_ONLY = {"__future__", "collections.abc", "typing"}


@dataclass(frozen=True)
class BoardModule:
    """A module's board text, and the firmware modules that it still imports."""

    text: str
    imports: frozenset[str]


def transform(sources: Sources, module: str, *, native: bool, paced: bool = False) -> BoardModule:
    """Fold constants, strip typing, and mark kernels as viper or, if not ``native``, bytecode.

    ``paced`` weaves in the check that keeps a board sampling while it works.
    """
    check_casts(sources, module)
    tree = sources.parse(module)
    if any(map(runs_at_build, tree.body)):
        names = [name for statement in tree.body for name in assigned_names(statement)]
        values = sources.values(module)
        tree = ast.parse("\n".join(f"{n} = {values[n]!r}" for n in names if not n.startswith("_")))
    tree = _StripTyping().visit(tree)
    tree = _FoldConstants(sources, module).visit(tree)
    tree = _Kernels(module, native).visit(tree)
    if native and not paced:  # the bound methods of nine channels would not fit an ESP32
        hoist_lookups(tree, sources)
    if paced:
        weave(tree, module, loops=not native)
    pruner = _PruneImports(sources, module, tree)
    tree = pruner.visit(tree)
    return BoardModule(board_text(tree), frozenset(pruner.imports))


def board_text(tree: ast.Module) -> str:
    """A tree as text that means the same on a board, and allocates no more than it must."""
    for node in ast.walk(tree):
        _bracket_calls_in_target(node)
        _unbracket_swap(node)
        if not isinstance(node, ast.Module) and getattr(node, "body", None) == []:
            setattr(node, "body", [ast.Pass()])  # noqa: B010 - any node with a block
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"


def _unbracket_swap(node: ast.AST) -> None:
    """Keep ``a, b = x, y`` bare: in brackets, the right side is a tuple that MicroPython builds."""
    if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple):  # noqa: SIM102
        if isinstance(node.value, ast.Tuple) and len(node.value.elts) > 1:
            node.value = ast.Name(", ".join(map(ast.unparse, node.value.elts)))


def _bracket_calls_in_target(node: ast.AST) -> None:
    """Write ``a.f().x = 1`` as ``(a.f()).x = 1``, or MicroPython allocates a bound method."""
    is_target = isinstance(getattr(node, "ctx", None), ast.Store)
    if is_target and isinstance(node, ast.Attribute | ast.Subscript):
        for part in ast.walk(node.value):
            if isinstance(part, ast.Call) and isinstance(part.func, ast.Attribute):
                node.value = ast.Name(f"({ast.unparse(node.value)})")  # a tree has no brackets
                return


def _is_name(node: ast.AST | None, *names: str) -> bool:
    return isinstance(node, ast.Name) and node.id in names


def _is_kernel(function: ast.FunctionDef) -> bool:
    return any(_is_name(decorator, "viper") for decorator in function.decorator_list)


def _is_cast(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and _is_name(node.func, *_CASTS) and len(node.args) == 1


class _StripTyping(ast.NodeTransformer):
    """Drop docstrings and everything that only a type checker reads."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if _is_name(node.test, "TYPE_CHECKING") else node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST | None:
        is_protocol = any(_is_name(base, "Protocol") for base in node.bases)
        return None if is_protocol else self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        names = assigned_names(node)
        is_type = isinstance(node.value, ast.Subscript | ast.BinOp)
        is_alias = is_type and len(names) == 1 and _TYPE_NAME.fullmatch(names[0])
        return None if is_alias else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if node.value is None or _is_name(node.annotation, "TypeAlias"):
            return None
        return ast.copy_location(ast.Assign([node.target], self.visit(node.value)), node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return node.args[1] if _is_name(node.func, "cast") and len(node.args) == 2 else node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        # Viper reads ``int`` as "a machine word"; whatever has no annotation is an object.
        kept = ("int",) if _is_kernel(node) else ()
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg) and not _is_name(argument.annotation, *kept):
                argument.annotation = None
        if not _is_name(node.returns, *kept):
            node.returns = None
        return self.generic_visit(node)


class _FoldConstants(ast.NodeTransformer):
    """Put each constant's value where it is used: a global is a slow object to viper."""

    def __init__(self, sources: Sources, module: str) -> None:
        self._module = module
        self._values = sources.integers(module)

    def visit_Module(self, node: ast.Module) -> ast.AST:
        body: list[ast.stmt] = []
        defined: set[str] = set()
        for statement in node.body:
            names = assigned_names(statement)
            if names and defined.isdisjoint(names) and all(n in self._values for n in names):
                defined.update(names)
                body += [
                    ast.Assign([ast.Name(name, ast.Store())], _literal(self._values[name]))
                    for name in names
                    if not name.startswith("_")
                ]
            else:
                body.append(self.visit(statement))
        return ast.Module(body, [])

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id not in self._values:
            return node
        if not isinstance(node.ctx, ast.Load):
            raise BundleError(f"{self._module}, line {node.lineno}: constant {node.id} is assigned")
        return _literal(self._values[node.id])

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        value = self._values.get(ast.unparse(node))
        return self.generic_visit(node) if value is None else _literal(value)


def _literal(value: int) -> ast.expr:
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


class _Kernels(ast.NodeTransformer):
    """Check each kernel, then hand it to viper or make plain bytecode of it."""

    def __init__(self, module: str, native: bool) -> None:
        self._module = module
        self._native = native
        self._inside = False

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not _is_kernel(node):
            return self.generic_visit(node)
        node.decorator_list = [d for d in node.decorator_list if not _is_name(d, "viper")]
        if self._native:
            node.decorator_list.append(ast.Attribute(ast.Name("micropython"), "viper"))
        else:
            node.returns = None
            for argument in node.args.args:
                argument.annotation = None
        self._inside = True
        self.generic_visit(node)
        self._inside = False
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return node.args[0] if self._inside and not self._native and _is_cast(node) else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        operand = node.operand
        while isinstance(operand, ast.Call) and _is_cast(operand):
            operand = operand.args[0]
        negates = isinstance(node.op, ast.USub | ast.Invert)
        if self._inside and negates and isinstance(operand, ast.Name):
            raise BundleError(
                f"{self._module}, line {node.lineno}: viper up to MicroPython 1.28 overwrites "
                f"{operand.id} in `{ast.unparse(node)}`; write `0 - x` or `x ^ -1`"
            )
        return self.generic_visit(node)


class _PruneImports(ast.NodeTransformer):
    """Drop imports that nothing uses any more, and note the firmware modules that remain."""

    def __init__(self, sources: Sources, module: str, tree: ast.Module) -> None:
        self._sources = sources
        self._module = module
        self._used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        for statement in tree.body:
            if isinstance(statement, ast.Assign) and assigned_names(statement) == ["__all__"]:
                self._used.update(ast.literal_eval(statement.value))
        self.imports: set[str] = set()

    def _keep_used(self, node: ast.Import | ast.ImportFrom) -> bool:
        node.names = [a for a in node.names if (a.asname or a.name.split(".")[0]) in self._used]
        return bool(node.names)

    def _refuse(self, node: ast.stmt, why: str) -> BundleError:
        return BundleError(f"{self._module}, line {node.lineno}: `{ast.unparse(node)}` {why}")

    def visit_Import(self, node: ast.Import) -> ast.AST | None:
        if not self._keep_used(node):
            return None
        if any(alias.name in _HOST_ONLY for alias in node.names):
            raise self._refuse(node, "is needed at run time, and boards lack it")
        self.imports.update(alias.name for alias in node.names if in_package(alias.name))
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        if node.level or node.names[0].name == "*":
            raise self._refuse(node, "must be absolute and name what it imports")
        if node.module == _NATIVE or not self._keep_used(node):
            return None
        if node.module in _HOST_ONLY:
            raise self._refuse(node, "is needed at run time, and boards lack it")
        candidates = [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
        self.imports.update(name for name in candidates if self._sources.path(name))
        return node
