"""Passes over jumps and branches."""

from pulsewire.board.bundle.thumb.ops import EQUAL, NOT_EQUAL, Op


def straighten(ops: list[Op]) -> list[Op]:
    """Jump straight to where control must end up, and drop what that leaves unused."""
    return _prune(_prune(_thread(ops)))


def _thread(ops: list[Op]) -> list[Op]:
    positions = {op.label: at for at, op in enumerate(ops) if op.kind == "label"}

    def landing(at: int) -> int:
        """The first op from ``at`` on that does something. An empty endless loop has none."""
        for _ in ops:
            if ops[at].kind not in ("label", "jump"):
                break
            at = positions[ops[at].label] if ops[at].kind == "jump" else at + 1
        return at

    pieces = []  # every op gets a label of its own position
    for at, op in enumerate(ops):
        piece = [Op("label", label=at)]
        if op.kind in ("jump", "branch"):
            piece.append(op._replace(label=landing(positions[op.label])))
        elif op.kind != "label":
            piece.append(op)
        if op.kind == "const":  # a boolean that is made only to be tested
            test = ops[tested := landing(at + 1)]
            on_equality = test.kind == "branch" and test.condition in (EQUAL, NOT_EQUAL)
            if on_equality and test.args == (op.dest,):
                taken = (op.value == test.value) == (test.condition == EQUAL)
                onward = positions[test.label] if taken else tested + 1
                piece.append(Op("jump", label=landing(onward)))
        pieces += piece
    return pieces


def _prune(ops: list[Op]) -> list[Op]:
    wanted = {op.label for op in ops if op.kind in ("jump", "branch")}
    kept: list[Op] = []
    for op in ops:
        if op.kind != "label":
            if not kept or kept[-1].kind not in ("jump", "leave"):
                kept.append(op)
        elif op.label in wanted:
            while kept[-1].kind in ("jump", "branch") and kept[-1].label == op.label:
                kept.pop()
            if kept[-1].kind == "jump" and kept[-2].kind == "branch" and kept[-2].label == op.label:
                jump, branch = kept.pop(), kept.pop()
                kept.append(branch._replace(label=jump.label, condition=branch.condition ^ 1))
            kept.append(op)
    return kept
