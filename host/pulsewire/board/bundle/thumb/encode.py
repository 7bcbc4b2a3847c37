"""Ops as ARMv6-M machine code."""

import struct

from pulsewire.board.bundle.thumb.ops import (
    MEMORY,
    SHIFTS,
    SLOT,
    SUMS,
    TIED,
    UNARY,
    Op,
    Unsupported,
)


def encode(ops: list[Op]) -> bytes:
    """Lay the ops out with the shortest branches that reach, and large constants at the end."""
    literals = sorted({op.value for op in ops if _is_literal(op)})
    far: set[int] = set()
    fixed = [_words(op) for op in ops]
    while True:
        starts = [0]
        for at, words in enumerate(fixed):
            starts.append(starts[-1] + len(words) + (at in far))
        labels = {op.label: at for op, at in zip(ops, starts, strict=False) if op.kind == "label"}
        too_far = {
            at
            for at, op in enumerate(ops)
            if op.kind == "branch" and not -128 <= labels[op.label] - starts[at] - 3 < 128
        }
        if too_far <= far:
            break
        far |= too_far
    pool = (starts[-1] + 1) // 2  # in whole words
    code: list[int] = []
    for at, (op, words) in enumerate(zip(ops, fixed, strict=True)):
        code += words
        if _is_literal(op):
            code[-1] |= _field(pool + literals.index(op.value) - starts[at] // 2 - 1, 8)
        elif op.kind == "branch" and at not in far:
            code[-1] |= (labels[op.label] - len(code) - 1) & 0xFF
        elif op.kind in ("branch", "jump"):
            if at in far:  # the opposite branch, over a jump
                code[-1] ^= 0x100
                code.append(0xE000)
            code[-1] |= _field(labels[op.label] - len(code) - 1 + 1024, 11) ^ 1024
    padding = bytes(2 * (len(code) % 2)) if literals else b""
    return (
        struct.pack(f"<{len(code)}H", *code)
        + padding
        + struct.pack(f"<{len(literals)}i", *literals)
    )


def _is_literal(op: Op) -> bool:
    return op.kind == "const" and not 0 <= op.value < 256


def _field(value: int, width: int) -> int:
    if not 0 <= value < 1 << width:
        raise Unsupported
    return value


def _words(op: Op) -> list[int]:
    """The op's instructions, with zero for each distance."""
    kind, dest, args, value = op.kind, op.dest or 0, op.args, op.value
    if kind in ("label", "enter", "leave"):
        return list(struct.unpack(f"<{len(op.raw) // 2}H", op.raw))
    if kind == "jump":
        return [0xE000]
    if kind == "branch":
        compare = (
            0x2800 | args[0] << 8 | value if len(args) == 1 else 0x4280 | args[1] << 3 | args[0]
        )
        return [compare, 0xD000 | op.condition << 8]
    if kind == "call":
        if value < 32:
            return [0x683B | value << 6, 0x4798]
        return [0x2300 | _field(4 * value, 8), 0x58FB, 0x4798]
    if kind == "const":
        return [0x4800 | dest << 8 if _is_literal(op) else 0x2000 | dest << 8 | value]
    if kind == "address":
        return [0xA800 | dest << 8 | value]
    if kind == "mov":
        if dest >= SLOT:
            return [0x9000 | args[0] << 8 | dest - SLOT]
        return [
            0x9800 | dest << 8 | args[0] - SLOT if args[0] >= SLOT else 0x4600 | args[0] << 3 | dest
        ]
    if kind == "addi":
        if abs(value) < 8:
            return [(0x1C00 if value >= 0 else 0x1E00) | abs(value) << 6 | args[0] << 3 | dest]
        move = [] if dest == args[0] else [0x4600 | args[0] << 3 | dest]
        return [*move, (0x3000 if value >= 0 else 0x3800) | dest << 8 | abs(value)]
    if kind in SUMS:
        return [SUMS[kind] | args[1] << 6 | args[0] << 3 | dest]
    if kind in SHIFTS:
        return [SHIFTS[kind] | value << 6 | args[0] << 3 | dest]
    if kind in MEMORY:
        indexed, offset = MEMORY[kind]
        data, base, *index = args if op.dest is None else (dest, *args)
        return [(indexed | index[0] << 6 if index else offset | value << 6) | base << 3 | data]
    return [0x4000 | (TIED | UNARY)[kind] << 6 | args[-1] << 3 | dest]
