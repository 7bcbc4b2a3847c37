"""Make board code count its operations, so that a double's clock moves on as the firmware works.

An operation is a node of the syntax tree, which is about one bytecode.
"""

import ast

from pulsewire.board.bundle.transform import board_text


def _operations(node):
    """Those of a statement itself, without the blocks inside it."""
    inside = ast.iter_child_nodes(node)
    return 1 + sum(_operations(child) for child in inside if isinstance(child, ast.expr))


def metered(text):
    """The module ``text``, with each block of each function adding its cost to ``world.work``."""
    tree = ast.parse(text)
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    costs = []
    for node in {node for function in functions for node in ast.walk(function)}:
        for block in (getattr(node, "body", None), getattr(node, "orelse", None)):
            if block and isinstance(block, list):
                again = not isinstance(node, ast.If)  # a loop's test, or a function's entry
                costs.append((block, sum(map(_operations, block)) + 6 * again))
    for block, cost in costs:
        block[:0] = ast.parse(f"_work[0] += {cost}").body
    tree.body[:0] = ast.parse("from world import work as _work").body
    return board_text(tree)
