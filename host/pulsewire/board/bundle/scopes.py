"""What a name means where it stands, and whether a statement does more than define one."""

import ast
from collections.abc import Iterator

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_PLAIN_CALLS = {"array", "bytearray", "bytes", "const", "len", "range", "tuple"}
_PLAIN_DECORATORS = {"viper", "micropython.viper", "classmethod", "property", "staticmethod"}


def bound_name(node: ast.AST) -> str | None:
    """The name that this very node binds or deletes, if any."""
    match node:
        case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name):
            return name
        case ast.alias(name, asname):
            return asname or name.partition(".")[0]
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef() | ast.ExceptHandler():
            return node.name
    return None


class Scopes:
    """Python's scope rules, for one module as it stood when this was made."""

    def __init__(self, tree: ast.Module) -> None:
        self.tree = tree
        self.around: dict[ast.AST, ast.AST] = {}  # the scope in which each node is evaluated
        self._bound: dict[ast.AST, dict[str, list[ast.AST]]] = {tree: {}}
        self._declared: dict[tuple[ast.AST, str], bool] = {}  # global, or else nonlocal
        for statement in tree.body:
            self._enter(statement, tree)
        self.globals = self._bound[tree]  # the nodes that bind each, in functions too

    def _enter(self, node: ast.AST, scope: ast.AST) -> None:
        self.around[node] = scope
        if isinstance(node, ast.Global | ast.Nonlocal):
            self._declared |= {(scope, name): isinstance(node, ast.Global) for name in node.names}
        elif name := bound_name(node):
            is_global = self._declared.get((scope, name))
            if is_global is not False:
                self._bound[self.tree if is_global else scope].setdefault(name, []).append(node)
        inner: list[ast.AST] = []
        outer = list(ast.iter_child_nodes(node))
        if isinstance(node, FUNCTIONS):
            inner = [part for part in ast.iter_child_nodes(node.args) if isinstance(part, ast.arg)]
            inner += node.body if isinstance(node.body, list) else [node.body]
            outer += ast.iter_child_nodes(node.args)
            outer.remove(node.args)
        elif isinstance(node, ast.ClassDef):
            inner = [*node.body]
        elif isinstance(node, _COMPREHENSIONS):
            first = node.generators[0]
            inner = [first.target, *first.ifs, *(part for part in outer if part is not first)]
            outer = [first.iter]
        for part in outer:
            if part not in inner:
                self._enter(part, scope)
        if inner:
            self._bound[node] = {}
            for part in inner:
                self._enter(part, node)

    def home(self, node: ast.AST, name: str) -> ast.AST:
        """The scope whose ``name`` is meant at ``node``: the module for a global or a built-in."""
        scope = start = self.around.get(node, self.tree)
        while scope is not self.tree and not self._declared.get((scope, name)):
            is_seen = scope is start or not isinstance(scope, ast.ClassDef)
            if is_seen and name in self._bound.get(scope, ()):
                return scope
            scope = self.around[scope]
        return self.tree

    def binders(self, node: ast.AST, name: str) -> list[ast.AST]:
        """The nodes that bind what ``name`` means at ``node``."""
        return self._bound[self.home(node, name)].get(name, [])

    def global_reads(self) -> Iterator[ast.Name]:
        """Every read of a global or a built-in."""
        for node in self.around:
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):  # noqa: SIM102
                if self.home(node, node.id) is self.tree:
                    yield node


def acts(node: ast.AST) -> bool:
    """Whether running this may do more than bind names. A read by index may be a register's."""
    parts = list(ast.iter_child_nodes(node))
    match node:
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
            marks = {ast.unparse(mark) for mark in node.decorator_list} - _PLAIN_DECORATORS
            if any(not mark.endswith(".setter") for mark in marks):
                return True
            parts = [*node.keywords, *node.body] if isinstance(node, ast.ClassDef) else [node.args]
        case ast.Lambda():
            parts = [node.args]
        case ast.Call(ast.Name(name)) if name in _PLAIN_CALLS:
            pass
        case ast.Call() | ast.Subscript() | ast.Attribute() | ast.NamedExpr():
            return True
        case ast.Assign() | ast.Import() | ast.ImportFrom() | ast.Pass():
            pass
        case ast.stmt():
            return True
    return any(map(acts, parts))
