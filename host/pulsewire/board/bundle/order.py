"""The order in which the linker runs whole modules, where Python runs each at its import."""

import ast
from collections.abc import Callable, Iterator, Mapping

from pulsewire.board.bundle.scopes import FUNCTIONS, acts, bound_name
from pulsewire.board.bundle.sources import PACKAGE, BundleError, in_package

MAIN = "main.py"
Refuse = Callable[[str, ast.AST, str], BundleError]  # given a module, a node of it, and the reason
_Trees = Mapping[str, ast.Module]


def start_up_order(trees: _Trees, refuse: Refuse) -> list[str]:
    """The modules that ``MAIN`` imports at start-up, each after those that it imports."""
    order: list[str] = []

    def follow(module: str, running: tuple[str, ...]) -> None:
        has_acted = False
        for statement in trees[module].body:
            for node in _at_start_up(statement):
                if node is not statement and module != MAIN:
                    why = "a linked module is loaded whatever happens; import it at the top"
                    raise refuse(module, node, f"{why}, or in a function to load it on demand")
                count = len(order)
                for other, is_named in _loaded(node, trees):
                    if other in running and is_named:
                        why = f"{module} and {other} import each other; move one into a function"
                        raise refuse(module, node, why)
                    if other not in running and other not in order:
                        follow(other, (*running, other))
                        order.append(other)
                # The program's first import runs them all, so its later ones come early too.
                is_early = has_acted or (node is not statement and count > 0)
                brought = (s for other in order[count:] for s in trees[other].body)
                if is_early and any(module != MAIN or acts(s) for s in brought):
                    why = "linking would run this import before the code above it"
                    raise refuse(module, node, f"{why}; move it to the top, or into a function")
            has_acted = has_acted or acts(statement)

    if PACKAGE in trees and (node := next(_at_start_up(trees[PACKAGE]), None)):
        raise refuse(PACKAGE, node, "the package's own file is not linked, and can import nothing")
    follow(MAIN, ())
    _check_early_calls(trees, order, refuse)
    return order


def _at_start_up(node: ast.AST) -> Iterator[ast.ImportFrom]:
    if isinstance(node, ast.ImportFrom) and in_package(node.module):
        yield node
    elif not isinstance(node, FUNCTIONS):
        for child in ast.iter_child_nodes(node):
            yield from _at_start_up(child)


def _loaded(node: ast.ImportFrom, trees: _Trees) -> Iterator[tuple[str, bool]]:
    """The modules that an import runs, and whether it names each or only passes its package."""
    for alias in node.names:
        module = f"{node.module}.{alias.name}"
        parts = (module if module in trees else str(node.module)).split(".")
        for count in range(2, len(parts) + 1):
            name, is_named = ".".join(parts[:count]), count == len(parts)
            if name in trees and (is_named or trees[name].body):
                yield name, is_named


def _check_early_calls(trees: _Trees, order: list[str], refuse: Refuse) -> None:
    """Refuse a call at start-up that may import, on demand, a module whose turn is yet to come."""
    definitions: dict[str | None, list[ast.stmt]] = {}
    for at, module in enumerate(order):
        for statement in trees[module].body:
            definitions.setdefault(bound_name(statement), []).append(statement)
            waiting: list[ast.AST] = [statement] if acts(statement) else []
            seen = set(waiting)
            while waiting:
                for node in ast.walk(waiting.pop()):
                    reached: list[ast.AST] = []
                    if isinstance(node, ast.ImportFrom):
                        for other, _ in _loaded(node, trees):
                            if other in order[at + 1 :]:
                                why = f"this may need {other}, which is linked after it"
                                raise refuse(module, statement, f"{why}; import that at the top")
                            reached += [] if other in order else [trees[other]]
                    elif name := getattr(node, "id", None) or getattr(node, "attr", None):
                        reached += definitions.get(name, [])
                    waiting += [part for part in reached if part not in seen]
                    seen.update(reached)
