"""Passes that follow values: use what is already at hand, and drop what nothing reads."""

from pulsewire.board.bundle.thumb.ops import MEMORY, NLR_PUSH, SLOT, TIED, Op, live_after

_Value = int | tuple[int, int]  # a constant, or the op and place that something unknown came from


def propagate(ops: list[Op]) -> list[Op]:
    """Between labels, read each value from the place that has held it longest."""
    held: dict[int, _Value] = {}  # oldest first
    result = []
    for at, op in enumerate(ops):
        if op.kind == "label":
            held.clear()
        for place in op.args:
            held.setdefault(place, (-at, place))
        if op.is_plain or op.kind == "branch":
            op = _with_oldest(_with_immediate(op, held), held)
        value = op.value if op.kind == "const" else held[op.args[0]] if op.kind == "mov" else None
        if value is not None and op.dest is not None and held.get(op.dest) == value:
            continue
        for place in op.changes:
            held.pop(place, None)
            held[place] = (at + 1, place) if value is None else value
        if op.kind == "call" and op.value == NLR_PUSH:
            held.clear()
        result.append(op)
    return result


def _with_oldest(op: Op, held: dict[int, _Value]) -> Op:
    def oldest(place: int) -> int:
        holders = [other for other, value in held.items() if value == held[place]]
        return min(holders, key=lambda other: other >= SLOT)  # any register before the stack

    fixed = 1 if op.kind in TIED else 0
    return op._replace(args=(*op.args[:fixed], *map(oldest, op.args[fixed:])))


def _with_immediate(op: Op, held: dict[int, _Value]) -> Op:
    if op.kind in ("add", "mul") and isinstance(held[op.args[0]], int):
        swapped = _with_last_immediate(op._replace(args=op.args[::-1]), held)
        if swapped.kind != op.kind:
            return swapped
    return _with_last_immediate(op, held)


def _with_last_immediate(op: Op, held: dict[int, _Value]) -> Op:
    number = held[op.args[-1]] if op.args else None
    if not isinstance(number, int) or not 0 <= number < 256:
        return op
    if op.kind == "mov" and op.dest is not None and op.dest < SLOT:
        return Op("const", op.dest, value=number)
    if len(op.args) != 2:
        return op
    first = op.args[:1]
    if op.kind == "branch":
        return op._replace(args=first, value=number)
    if op.kind in ("add", "sub"):
        return Op("addi", op.dest, first, number if op.kind == "add" else -number)
    if op.kind in ("lsl", "lsr", "asr") and 0 < number < 32:
        return Op(f"{op.kind}i", op.dest, first, number)
    if op.kind == "mul" and number.bit_count() == 1:
        return Op("lsli", op.dest, first, number.bit_length() - 1)
    return op


def drop_dead(ops: list[Op]) -> list[Op]:
    """Remove ops whose only effect is a value that is never read."""
    while True:
        kept = [
            op
            for op, live in zip(ops, live_after(ops), strict=True)
            if op.dest is None or op.kind in MEMORY or live >> op.dest & 1
        ]
        if len(kept) == len(ops):
            return kept
        ops = kept
