"""Passes that choose registers."""

from collections import Counter

from pulsewire.board.bundle.thumb.ops import (
    MEMORY,
    SCRATCH,
    SLOT,
    TIED,
    Op,
    Unsupported,
    bits,
    live_after,
)

_LOOP_WEIGHT = 6


def expand_stores(ops: list[Op]) -> list[Op]:
    """Scale a store's index in a free register, where viper saved and restored the index."""
    result = []
    for op, live in zip(ops, live_after(ops), strict=True):
        if op.kind in MEMORY and len(op.args) == 3 and op.value:
            busy = live | bits(op.args[:2])
            free = next((place for place in SCRATCH if not busy >> place & 1), None)
            if free is None:
                raise Unsupported
            result.append(Op("lsli", free, op.args[2:], op.value))
            op = op._replace(args=(*op.args[:2], free), value=0)
        result.append(op)
    return result


def coalesce(ops: list[Op]) -> list[Op]:
    """Remove a move between registers by giving the values on both sides of it the same one."""
    ops, lives = list(ops), live_after(ops)
    settled = 0  # ops before this were renamed, so what is live there is no longer known
    for at, op in enumerate(ops):
        if op.kind != "mov" or op.dest is None or at < settled:
            continue
        dest, source = op.dest, op.args[0]
        if max(dest, source) >= SLOT or dest == source or lives[at] >> source & 1:
            continue
        if (start := _made_at(ops, at, settled)) is not None:
            ops[start] = ops[start]._replace(dest=dest)
            ops[start + 1 : at + 1] = [o.renamed(source, dest) for o in ops[start + 1 : at + 1]]
            settled = at + 1
        elif (end := _last_read_at(ops, at, lives)) is not None:
            ops[at:end] = [o.renamed(dest, source) for o in ops[at:end]]
            kept = (
                ops[end].dest if ops[end].kind not in TIED else ops[end].renamed(dest, source).dest
            )
            ops[end] = ops[end].renamed(dest, source)._replace(dest=kept)
            settled = end + 1
    return [op for op in ops if op.kind != "mov" or op.args != (op.dest,)]


def _made_at(ops: list[Op], move: int, earliest: int) -> int | None:
    """The op that makes a move's source, if it could as well make it in the destination."""
    dest, source = ops[move].dest, ops[move].args[0]
    for at in range(move - 1, earliest - 1, -1):
        op = ops[at]
        if op.is_plain and op.dest == source and op.kind not in TIED:
            return at
        if not op.is_plain or dest in (op.dest, *op.args):
            break
    return None


def _last_read_at(ops: list[Op], move: int, lives: list[int]) -> int | None:
    """The last op to read a move's destination, if it could as well read the source."""
    dest, source = ops[move].changes[0], ops[move].args[0]
    for at in range(move + 1, len(ops)):
        op = ops[at]
        ends = not lives[at] >> dest & 1 or (op.dest == dest and op.kind not in TIED)
        if ends and (op.is_plain or op.kind == "branch"):
            return at
        if not op.is_plain or op.dest == source:
            break
    return None


def promote(ops: list[Op]) -> list[Op]:
    """Keep the busiest stack words in registers that are idle while they are live."""
    pinned = {place for op in ops if op.kind == "call" for place in (*op.args, *op.writes)}
    clashes: dict[int, int] = {}  # by place: what is live when it is written, and the converse
    for op, live in zip(ops, live_after(ops), strict=True):
        for place in op.changes:
            clashes[place] = clashes.get(place, 0) | live
    weights: Counter[int] = Counter()
    for op, depth in zip(ops, _loop_depths(ops), strict=True):
        for place in {*op.changes, *op.args} - pinned:
            weights[place] += _LOOP_WEIGHT**depth * (place >= SLOT)
    sharing = {register: [register] for register in reversed(range(SLOT))}
    for slot, _ in (+weights).most_common():
        for register, places in sharing.items():
            overwrites = clashes.get(slot, 0) & bits(places)
            if not overwrites and not any(clashes.get(p, 0) >> slot & 1 for p in places):
                places.append(slot)
                ops = [op.renamed(slot, register) if op.kind == "mov" else op for op in ops]
                break
    return ops


def _loop_depths(ops: list[Op]) -> list[int]:
    depths = [0] * len(ops)
    starts: dict[int, int] = {}
    for at, op in enumerate(ops):
        if op.kind == "label":
            starts[op.label] = at
        elif op.label in starts:
            for inside in range(starts[op.label], at + 1):
                depths[inside] += 1
    return depths
