"""Join the modules that a program imports at start-up into one.

Each module costs a search of the file system, its own tables of names, and constants that were
folded into their users. Modules that are imported only on demand stay apart, and take what they
share from the joined one.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterator, Mapping

from pulsewire.board.bundle.sources import PACKAGE, BundleError, assigned_names, in_package
from pulsewire.board.bundle.transform import board_text

LINKED = f"{PACKAGE}.linked"


def link(texts: Mapping[str, str], main: str) -> tuple[dict[str, str], str]:
    """Take board texts by module, and the program's; return both as they are after joining."""
    trees = {module: ast.parse(text) for module, text in texts.items()}
    program = ast.parse(main)
    heading = "".join(line for line in main.splitlines(keepends=True) if line.startswith("#"))
    joined: dict[str, None] = {}  # in the order in which they would run
    _follow(program, trees, joined, set())
    joined.pop(PACKAGE, None)  # it stays, as the package's own file

    body: list[ast.stmt] = []
    meanings: dict[str, str] = {}
    for module in joined:
        for statement in _Imports(joined, inside=True).visit(trees[module]).body:
            if _is_news(statement, module, meanings):
                body.append(statement)
    apart = {
        module: _Imports(joined, inside=False).visit(tree)
        for module, tree in trees.items()
        if module not in joined
    }
    program = _Imports(joined, inside=False).visit(program)
    body = _used(body, [program, *apart.values()])
    for module, tree in apart.items():
        for node in ast.walk(tree):
            taken = (
                isinstance(node, ast.ImportFrom) and node.module == LINKED and node.names[0].name
            )
            if taken and taken not in meanings:
                raise BundleError(f"{module} must import the constant {taken} at its top")
    apart[LINKED] = ast.Module(body, [])
    texts = {module: board_text(tree) for module, tree in apart.items()}
    return texts, heading + board_text(program)


def _at_start_up(node: ast.AST) -> Iterator[ast.ImportFrom]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and in_package(child.module):
            yield child
        elif not isinstance(child, ast.FunctionDef):
            yield from _at_start_up(child)


def _follow(
    tree: ast.Module, trees: Mapping[str, ast.Module], joined: dict[str, None], seen: set[str]
) -> None:
    for node in _at_start_up(tree):
        for alias in node.names:
            module = f"{node.module}.{alias.name}"
            module = module if module in trees else str(node.module)
            if module not in seen:
                seen.add(module)
                _follow(trees[module], trees, joined, seen)
                joined[module] = None


def _is_news(statement: ast.stmt, module: str, meanings: dict[str, str]) -> bool:
    """Note what a statement defines. False if an earlier one has done just the same."""
    if isinstance(statement, ast.Import | ast.ImportFrom):
        source = getattr(statement, "module", "")
        bound = {alias.asname or alias.name: f"{source}.{alias.name}" for alias in statement.names}
    else:
        is_plain = isinstance(statement, ast.Assign) and isinstance(statement.value, ast.Name)
        bound = dict.fromkeys(_defined(statement), ast.unparse(statement) if is_plain else module)
        if re.fullmatch(r"[A-Z]\w* = -?\d+", ast.unparse(statement)):
            return False  # folded into its users already
    repeated = bool(bound) and all(meanings.get(n) == m != module for n, m in bound.items())
    for name, meaning in bound.items():
        if meanings.setdefault(name, meaning) != meaning:
            raise BundleError(f"{module} and {meanings[name]} both define {name}; rename one")
    return not repeated


def _defined(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    return assigned_names(statement)


def _used(body: list[ast.stmt], users: list[ast.Module]) -> list[ast.stmt]:
    """The body without the functions, classes and literals that nothing names."""
    while True:
        named: Counter[str] = Counter()
        for node in (node for tree in (*body, *users) for node in ast.walk(tree)):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                named[node.id] += 1
            elif isinstance(node, ast.alias):
                named[node.name] += 1
        kept = [
            statement
            for statement in body
            if not _defined(statement) or any(named[name] for name in _defined(statement))
        ]
        if len(kept) == len(body):
            return kept
        body = kept


class _Imports(ast.NodeTransformer):
    """Points one module's imports of joined modules at their new home."""

    def __init__(self, joined: Mapping[str, None], inside: bool) -> None:
        self._joined = joined
        self._inside = inside
        self._modules: set[str] = set()  # local names of joined modules

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        result: list[ast.stmt] = []
        for alias in node.names:
            local = alias.asname or alias.name
            if f"{node.module}.{alias.name}" in self._joined:
                self._modules.add(local)
                if not self._inside:
                    result.append(ast.ImportFrom(PACKAGE, [ast.alias("linked", local)], 0))
            elif node.module not in self._joined:
                result.append(ast.ImportFrom(node.module, [alias], 0))
            elif not self._inside:
                result.append(ast.ImportFrom(LINKED, [alias], 0))
            elif alias.asname:
                result += ast.parse(f"{local} = {alias.name}").body
        return result

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if self._inside and isinstance(node.value, ast.Name) and node.value.id in self._modules:
            return ast.Name(node.attr, node.ctx)
        return self.generic_visit(node)
