"""Join the modules that a program imports at start-up into one, to save a board's heap.

Each module costs its own tables of names, and keeps constants that were folded into their users.
Modules that are imported only on demand stay apart, and take what they share from the joined one.
What cannot run while the heap is locked goes into a further one, which runtime/locked.py drops.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterator, Mapping

from pulsewire.bundle.sources import PACKAGE, UNLOCKED, BundleError, assigned_names, in_package
from pulsewire.bundle.transform import board_text

LINKED = f"{PACKAGE}.linked"
LENT = f"{PACKAGE}.unlocked"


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
    _shorten_arguments(ast.Module(body, []), [program, *apart.values()])
    lent = _take_unlocked(body, {*meanings})
    apart[LINKED] = ast.Module(body, [])
    program.body.insert(0, ast.Import([ast.alias(LENT)]))
    texts = {module: board_text(tree) for module, tree in apart.items()}
    return {**texts, LENT: lent}, heading + board_text(program)


def _take_unlocked(body: list[ast.stmt], global_names: set[str]) -> str:
    """Remove constructors and ``@unlocked`` methods; return a module that lends them back."""
    taken: dict[str, ast.FunctionDef] = {}
    for owner in (statement for statement in body if isinstance(statement, ast.ClassDef)):
        for method in [each for each in owner.body if isinstance(each, ast.FunctionDef)]:
            is_constructor = method.name == "__init__" and "super" not in _names(method)
            if is_constructor or UNLOCKED in map(ast.unparse, method.decorator_list):
                method.decorator_list = []
                taken[f"{owner.name}.{method.name}"] = method
                owner.body = [other for other in owner.body if other is not method] or [ast.Pass()]
    used = global_names & {name for method in taken.values() for name in _names(method)}
    used |= {target.partition(".")[0] for target in taken}
    lines = [f"import sys, {PACKAGE}", f"from {LINKED} import {', '.join(sorted(used))}"]
    for target, method in taken.items():
        lines += [board_text(ast.Module([method], [])), f"{target} = {method.name}"]
    # MicroPython's dictionaries keep the value of a deleted entry alive, hence None.
    entry = f"sys.modules[{LENT!r}]"
    lines += ["def drop():", *(f"    {target} = None" for target in (*taken, LENT, entry))]
    return "\n".join([*lines, f"    del {entry}", "    globals().clear()", ""])


def _shorten_arguments(joined: ast.Module, callers: list[ast.Module]) -> None:
    """Bytecode keeps every argument's name, for calls by keyword. Share a few short ones."""
    nodes = [node for tree in (joined, *callers) for node in ast.walk(tree)]
    kept = {"self", *(node.arg for node in nodes if isinstance(node, ast.keyword))}
    for function in ast.walk(joined):
        if isinstance(function, ast.FunctionDef):
            inside = [node for node in ast.walk(function) if node is not function]
            if not any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in inside):
                arguments = [each for each in function.args.args if each.arg not in kept]
                names = {each.arg: f"_{index}" for index, each in enumerate(arguments)}
                for each in arguments:
                    each.arg = names[each.arg]
                for node in (node for line in function.body for node in ast.walk(line)):
                    if isinstance(node, ast.Name):
                        node.id = names.get(node.id, node.id)


def _names(node: ast.AST) -> set[str]:
    return {child.id for child in ast.walk(node) if isinstance(child, ast.Name)}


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
