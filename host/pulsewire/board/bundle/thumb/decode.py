"""Viper's machine code as ops (py/asmthumb.c and py/emitnative.c show what it can hold)."""

import struct

from pulsewire.board.bundle.thumb.ops import (
    MEMORY,
    NLR_PUSH,
    SCRATCH,
    SHIFTS,
    SLOT,
    SUMS,
    TABLE,
    TIED,
    UNARY,
    Op,
    Unsupported,
)

_NOPS = (0x46C0, 0xBF00)
_CALL_R3 = 0x4798
_COMPARE = 10
_SAVED_WORDS = 8  # a function's frame also holds the registers that it pushed

# Helpers by their index in mp_fun_table, which is part of the .mpy format.
_LOAD_METHOD, _CALL_FUNCTION, _CALL_METHOD = 10, 27, 28
_ARGUMENT_COUNTS = {3: 2, 4: 2, 5: 1, 7: 1, 9: 2, 16: 1, 32: 1, 33: 0, 34: 1, 46: 2, 47: 2}
_NLR_WORDS = 12


def decode(code: bytes) -> list[Op]:
    """Raises Unsupported at the first instruction that is not understood."""
    words = struct.unpack(f"<{len(code) // 2}H", code)
    if words[0] & 0xFF00 != 0xB500:
        raise Unsupported
    frame = words[1] & 0x7F if words[1] & 0xFF80 == 0xB080 else 0
    at = 2 if frame else 1
    placed = [(0, Op("enter", writes=SCRATCH, raw=code[: 2 * at]))]
    while at < len(words):
        op, length = _instruction(words, at)
        if op:
            placed.append((at, op))
        at += length
    waiting = sorted({op.label for _, op in placed if op.label >= 0}, reverse=True)
    if any(target not in dict(placed) and words[target] not in _NOPS for target in waiting):
        raise Unsupported  # a jump into the middle of an op
    ops = []
    for at, op in placed:
        while waiting and waiting[-1] <= at:
            ops.append(Op("label", label=waiting.pop()))
        ops.append(op)
    return _describe_calls(ops, frame + _SAVED_WORDS)


def _signed(value: int, width: int) -> int:
    return value - (value >> width - 1 << width)


def _instruction(words: tuple[int, ...], at: int) -> tuple[Op | None, int]:
    """The op at ``at``, and how many half-words it takes. Some are several instructions."""
    word, second, third, fourth = (*words[at : at + 4], 0, 0, 0)[:4]
    if word in _NOPS:
        return None, 1
    if word & 0xF8FF == 0x4800 and second == 0xE001 and at % 2 == 0:  # a literal, jumped over
        return Op("const", word >> 8 & 7, value=_signed(fourth << 16 | third, 32)), 4
    if word & 0xF83F == 0x683B and second == _CALL_R3:
        return Op("call", value=word >> 6 & 31), 2
    if (word, second >> 8, third, fourth) == (0x463B, 0x33, 0x6FDB, _CALL_R3):
        return Op("call", value=31 + (second & 0xFF) // 4), 4
    if word & 0xFF80 == 0xB000 and second & 0xFF00 == 0xBD00:
        return Op("leave", args=(0,), raw=struct.pack("<2H", word, second)), 2
    if word & 0xFF00 == 0xBD00:
        return Op("leave", args=(0,), raw=struct.pack("<H", word)), 1
    if word & 0xFF00 == 0xB400 and fourth == word | 0x0800:  # push, scale an index, store, pop
        shift, store = _simple(second), _simple(third)
        index = shift.dest or 0
        scales = shift.kind == "lsli" and shift.args == (index,) and word == 0xB400 | 1 << index
        if scales and store.args[2:] == (index,) and store.args.count(index) == 1:
            return store._replace(value=shift.value), 4
    if second & 0xF000 == 0xD000 and second < 0xDE00:
        target = at + 3 + _signed(second & 0xFF, 8)
        branch = Op("branch", label=target, condition=second >> 8 & 15)
        if word & 0xF800 == 0x2800:
            return branch._replace(args=(word >> 8 & 7,), value=word & 0xFF), 2
        if word >> 6 == 0x100 | _COMPARE:
            return branch._replace(args=(word & 7, word >> 3 & 7)), 2
    if word & 0xF800 == 0xE000:
        return Op("jump", label=at + 2 + _signed(word & 0x7FF, 11)), 1
    return _simple(word), 1


def _simple(word: int) -> Op:
    low, middle, high, top, byte = word & 7, word >> 3 & 7, word >> 6 & 7, word >> 8 & 7, word & 255
    by_top_bits = {
        0x2000: Op("const", top, value=byte),
        0x3000: Op("addi", top, (top,), byte),
        0x3800: Op("addi", top, (top,), -byte),
        0x9000: Op("mov", SLOT + byte, (top,)),
        0x9800: Op("mov", top, (SLOT + byte,)),
        0xA800: Op("address", top, value=byte),
    }
    if word & 0xF800 in by_top_bits:
        return by_top_bits[word & 0xF800]
    if word & 0xFFC0 == 0x4600:
        return Op("mov", low, (middle,))
    for kind, opcode in SUMS.items():
        if word & 0xFE00 == opcode:
            return Op(kind, low, (middle, high))
    for kind, opcode in SHIFTS.items():
        if word & 0xF800 == opcode:
            return Op(kind, low, (middle,), word >> 6 & 31)
    for kind, opcode in (TIED | UNARY).items():
        if word >> 6 == 0x100 | opcode:
            return Op(kind, low, (low, middle) if kind in TIED else (middle,))
    for kind, (indexed, offset) in MEMORY.items():
        dest, stored = (low, ()) if kind.startswith("ldr") else (None, (low,))
        if word & 0xFE00 == indexed:
            return Op(kind, dest, (*stored, middle, high))
        if word & 0xF800 == offset:
            return Op(kind, dest, (*stored, middle), word >> 6 & 31)
    raise Unsupported


def _describe_calls(ops: list[Op], frame: int) -> list[Op]:
    """Say which registers and stack words each call reads and writes."""
    described = []
    known: dict[int, Op] = {}  # registers last set to a constant or a stack address
    for op in ops:
        if op.kind == "call":
            registers = range(_ARGUMENT_COUNTS.get(op.value, 3))
            reads, writes = _stack_effect(op.value, known, frame)
            op = op._replace(args=(*registers, TABLE, *reads), writes=(*SCRATCH, *writes))
        elif any(known[place].kind == "address" for place in op.args if place in known):
            raise Unsupported  # a stack address may only go straight to a call
        if not op.is_plain:
            known.clear()
        elif op.dest is not None:
            known.pop(op.dest, None)
            if op.kind in ("const", "address"):
                known[op.dest] = op
        described.append(op)
    return described


def _stack_effect(helper: int, known: dict[int, Op], frame: int) -> tuple[range, range]:
    addresses = [op.value for op in known.values() if op.kind == "address"]
    numbers = {place: op.value for place, op in known.items() if op.kind == "const"}
    nothing = range(0)
    if not addresses:
        return nothing, nothing
    first = SLOT + min(addresses)
    if helper == _LOAD_METHOD:
        return nothing, range(first, first + 2)
    if helper == _CALL_METHOD and 0 in numbers and numbers.get(1) == 0:
        return range(first, first + 2 + numbers[0]), nothing
    if helper == _CALL_FUNCTION and numbers.get(1, 256) < 256:
        return range(first, first + numbers[1]), nothing
    anything = range(first, first + _NLR_WORDS if helper == NLR_PUSH else SLOT + frame)
    return anything, anything
