"""Rewrite one typed CPython module as the text that a board's compiler takes."""

import ast
import re
from dataclasses import dataclass
from functools import lru_cache, partial

from pulsewire.board.bundle.imports import PruneImports, loaded_by
from pulsewire.board.bundle.lookups import hoist_lookups
from pulsewire.board.bundle.scopes import Scopes, acts, bound_name
from pulsewire.board.bundle.sources import Sources, assigned_names, runs_at_build
from pulsewire.board.bundle.weave import weave
from pulsewire.board.bundle.widths import CAST_BYTES, check_casts

_CASTS = {"int", *CAST_BYTES}
_TYPE_NAME = re.compile(r"_?[A-Z][a-z]\w*")


@dataclass(frozen=True)
class BoardModule:
    """A module's board text, and the firmware modules that it still imports."""

    text: str
    imports: frozenset[str]
    lines: tuple[int, ...]  # of the source, for each statement of the text

    def source_line(self, line: int) -> int:
        """The line of the source that a line of the text came from."""
        starts = (statement.lineno for statement in _statements(ast.parse(self.text)))
        pairs = zip(starts, self.lines, strict=True)
        return max((pair for pair in pairs if pair[0] <= line), default=(1, 1))[1]


@lru_cache(maxsize=1024)
def transform(sources: Sources, module: str, *, native: bool, paced: bool = False) -> BoardModule:
    """Fold constants, strip typing, and mark kernels as viper or, if not ``native``, bytecode.

    ``paced`` weaves in the check that keeps a board sampling while it works.
    """
    check_casts(sources, module)
    tree = _Kernels(sources, module, native).visit(_folded(sources, module))
    if native and not paced:  # the bound methods of nine channels would not fit an ESP32
        hoist_lookups(tree, sources, module)
    if paced:
        weave(tree, module, loops=not native)
    pruner = PruneImports(sources, module, tree, partial(_acts_when_loaded, sources))
    tree = pruner.visit(tree)
    _check_nothing_is_missed(sources, module, tree)
    text = board_text(tree)
    return BoardModule(text, frozenset(pruner.imports), tuple(s.lineno for s in _statements(tree)))


def _statements(tree: ast.Module) -> list[ast.stmt]:
    return [node for node in _blocks(tree) if isinstance(node, ast.stmt)]


def _blocks(node: ast.AST) -> list[ast.AST]:
    inner = (child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr))
    return [node, *(part for child in inner for part in _blocks(child))]


def _folded(sources: Sources, module: str) -> ast.Module:
    tree = sources.parse(module)
    tree = _StripTyping(tree).visit(tree)
    if any(map(runs_at_build, tree.body)):
        tree = _results(sources, module, tree)
    folded: ast.Module = _FoldConstants(sources, module, tree).visit(tree)
    return folded


def _results(sources: Sources, module: str, tree: ast.Module) -> ast.Module:
    """A module with an ``@at_build`` function, as the values of its public constants."""
    values = sources.values(module)
    body: list[ast.stmt] = []
    for statement in tree.body:
        names = assigned_names(statement)
        if runs_at_build(statement):
            is_built = not any(isinstance(node, ast.Global) for node in ast.walk(statement))
        else:
            is_built = bool(names) and all(name in values for name in names)
        if isinstance(statement, ast.Import | ast.ImportFrom):
            body.append(statement)
        elif not is_built:
            why = "a module with an @at_build function can hold only constants, and no `global`"
            raise sources.refusal(module, statement, f"{why}; move this to another")
        for name in names:
            if not name.startswith("_"):
                result = ast.parse(f"{name} = {values[name]!r}").body[0]
                body.append(ast.increment_lineno(result, statement.lineno - 1))
    return ast.Module(body, [])


@lru_cache(maxsize=256)
def _loading(sources: Sources, module: str) -> tuple[bool, list[str]]:
    """Whether a module's own statements act, and the firmware modules that it imports first."""
    body = _folded(sources, module).body
    imports = [node for node in body if isinstance(node, ast.Import | ast.ImportFrom)]
    loaded = [name for n in imports for alias in n.names for name in loaded_by(sources, n, alias)]
    return any(map(acts, body)), loaded


def _acts_when_loaded(sources: Sources, module: str) -> bool:
    modules = [module]
    for name in modules:
        does_act, loaded = _loading(sources, name)
        if does_act:
            return True
        modules += [other for other in dict.fromkeys(loaded) if other not in modules]
    return False


def _check_nothing_is_missed(sources: Sources, module: str, tree: ast.Module) -> None:
    """Refuse code that still reads a global whose definition or import was dropped."""
    scopes = Scopes(tree)
    dropped = sources.scopes(module).globals.keys() - scopes.globals.keys()
    for node in scopes.global_reads():
        if node.id in dropped:
            marks = map(ast.unparse, getattr(scopes.around[node], "decorator_list", []))
            if not (node.id in CAST_BYTES and "micropython.viper" in marks):
                why = f"{node.id} is needed at run time, but the bundler leaves it out"
                kinds = "a type, a protocol, or a word that only kernels know"
                raise sources.refusal(module, node, f"{why} as {kinds}")


def board_text(tree: ast.Module) -> str:
    """A tree as text that means the same on a board, and allocates no more than it must."""
    for node in ast.walk(tree):
        _bracket_calls_in_target(node)
        _unbracket_swap(node)
        if not isinstance(node, ast.Module) and getattr(node, "body", None) == []:
            setattr(node, "body", [ast.Pass()])  # noqa: B010 - any node with a block
        if isinstance(node, ast.Try) and not node.handlers and not node.finalbody:
            node.finalbody = [ast.Pass()]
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


def _is_fraction(node: ast.AST) -> bool:
    return isinstance(node, ast.Div) or isinstance(getattr(node, "value", None), float)


class _StripTyping(ast.NodeTransformer):
    """Drop docstrings and everything that only a type checker reads."""

    def __init__(self, tree: ast.Module) -> None:
        self._scopes = Scopes(tree)
        self._typing = {
            alias
            for node in self._scopes.around
            if isinstance(node, ast.ImportFrom) and node.module == "typing"
            for alias in node.names
        }

    def _is_typing(self, node: ast.AST, name: str) -> bool:
        """Whether this is ``name``, and not the firmware's own thing of that name."""
        return _is_name(node, name) and self._typing.issuperset(self._scopes.binders(node, name))

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if self._is_typing(node.test, "TYPE_CHECKING") else node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST | None:
        is_protocol = any(self._is_typing(base, "Protocol") for base in node.bases)
        return None if is_protocol else self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        names = assigned_names(node)
        is_type = isinstance(node.value, ast.Subscript | ast.BinOp)
        is_type = is_type and not any(isinstance(part, ast.Call) for part in ast.walk(node))
        is_global = self._scopes.around[node] is self._scopes.tree
        is_alias = is_type and is_global and len(names) == 1 and _TYPE_NAME.fullmatch(names[0])
        return None if is_alias else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        if node.value is None or _is_name(node.annotation, "TypeAlias"):
            return None
        return ast.copy_location(
            ast.Assign([self.visit(node.target)], self.visit(node.value)), node
        )

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return node.args[1] if self._is_typing(node.func, "cast") and len(node.args) == 2 else node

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

    def __init__(self, sources: Sources, module: str, tree: ast.Module) -> None:
        self._refuse = partial(sources.refusal, module)
        self._values = sources.integers(module)
        self._scopes = Scopes(tree)
        origins: dict[str, set[str]] = {}  # of imported names, wherever they are imported
        for node in self._scopes.around:
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    origins.setdefault(str(bound_name(alias)), set()).add(
                        f"{node.module}.{alias.name}"
                    )
        for node in self._scopes.around:
            if (name := bound_name(node)) in self._values and not isinstance(node, ast.Name):
                binders = self._scopes.globals.get(name, [])
                is_import = all(isinstance(other, ast.alias) for other in (node, *binders))
                if not is_import or len(origins.get(name, ())) != 1:
                    raise self._refuse(
                        node, f"constant {name} is given a second meaning; rename one"
                    )

    def visit_Module(self, node: ast.Module) -> ast.AST:
        body: list[ast.stmt] = []
        defined: set[str] = set()
        for statement in node.body:
            names = assigned_names(statement)
            if names and defined.isdisjoint(names) and all(n in self._values for n in names):
                defined.update(names)
                body += [
                    ast.copy_location(
                        ast.Assign([ast.Name(name, ast.Store())], _literal(self._values[name])),
                        statement,
                    )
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
            raise self._refuse(node, f"constant {node.id} is assigned")
        return _literal(self._values[node.id])

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if not isinstance(node.value, ast.Name):
            return self.generic_visit(node)
        name = f"{node.value.id}.{node.attr}"
        is_global = self._scopes.home(node.value, node.value.id) is self._scopes.tree
        if name not in self._values or not is_global:
            return self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            raise self._refuse(node, f"constant {name} is assigned")
        return _literal(self._values[name])


def _literal(value: int) -> ast.expr:
    return ast.Constant(value) if value >= 0 else ast.UnaryOp(ast.USub(), ast.Constant(-value))


class _Kernels(ast.NodeTransformer):
    """Check each kernel, then hand it to viper or make plain bytecode of it."""

    def __init__(self, sources: Sources, module: str, native: bool) -> None:
        self._refuse = partial(sources.refusal, module)
        self._native = native
        self._inside = False

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if not _is_kernel(node):
            return self.generic_visit(node)
        if node.args.defaults or node.args.vararg or node.args.kwonlyargs or node.args.kwarg:
            raise self._refuse(node, "a kernel takes only plain arguments, without defaults")
        node.decorator_list = [d for d in node.decorator_list if not _is_name(d, "viper")]
        if self._native:
            node.decorator_list.append(ast.parse("micropython.viper", mode="eval").body)
        else:
            node.returns = None
            for argument in node.args.args:
                argument.annotation = None
        outer, self._inside = self._inside, True
        self.generic_visit(node)
        self._inside = outer
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if self._inside and _is_cast(node) and any(map(_is_fraction, ast.walk(node))):
            why = f"in a kernel, `{ast.unparse(node)}` is a cast and does not round; use `//`"
            raise self._refuse(node, why)
        self.generic_visit(node)
        return node.args[0] if self._inside and not self._native and _is_cast(node) else node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        operand = node.operand
        while isinstance(operand, ast.Call) and _is_cast(operand):
            operand = operand.args[0]
        negates = isinstance(node.op, ast.USub | ast.Invert)
        if self._inside and negates and isinstance(operand, ast.Name):
            raise self._refuse(
                node,
                "viper up to MicroPython 1.28 overwrites "
                f"{operand.id} in `{ast.unparse(node)}`; write `0 - x` or `x ^ -1`",
            )
        return self.generic_visit(node)
