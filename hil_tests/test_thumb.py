"""Tidied ARMv6-M code computes what viper's own does: random kernels, on the emulated Pico."""

import random
from array import array

import pytest

from pulsewire.board.bundle.compiler import compile_mpy
from pulsewire.board.bundle.thumb import tidy_kernel, tidy_mpy
from pulsewire.board.bundle.thumb.container import map_kernels
from pulsewire.targets.emulator import unavailable_reason

NAMES = "abcdefg"
PRELUDE = """
class Box:
    def __init__(self):
        self.calls = 0
    def mix(self, x, y):
        self.calls += 1
        if self.calls % 97 == 0:
            raise ValueError
        return (x * 3 - y + self.calls) & 1023
def twice(x):
    return (2 * x) & 4095
"""
HARNESS = """
results = []
for kernel in KERNELS:
    box, words, halves, octets = Box(), array("i", range(8)), array("H", range(8)), bytearray(8)
    for x, y in ((0, 0), (5, -3), (-4000, 77), (255, 256), (8191, -8191)):
        try:
            results.append(kernel(x, y, box, words, halves, octets))
        except ValueError:
            results.append(-1)
    results += [box.calls] + list(words) + list(halves) + list(octets)
check = sum((i + 1) * value for i, value in enumerate(results))
"""


def number(rng, depth):
    """An expression that stays far inside 31 bits."""
    if depth == 0:
        return rng.choice([*NAMES, *NAMES, str(rng.choice([0, 1, 7, 8, 255, 256, 4099, -1, -300]))])
    left, right = number(rng, depth - 1), number(rng, rng.randrange(depth))
    return rng.choice(
        [
            f"({left} {rng.choice('++--&|^')} {right})",
            f"({left} {rng.choice('++--&|^')} {right})",
            f"(({left} & 1023) * {rng.choice([f'({right} & 63)', '4', '5'])})",
            f"(({left} & 1023) << {rng.choice([f'({right} & 3)', '2'])})",
            f"({left} >> {rng.choice([f'({right} & 7)', '0', '3'])})",
            f"({left} {rng.choice(['//', '%'])} (({right} & 15) + 1))",
            f"{rng.choice('pqr')}[{rng.choice([f'{left} & 7', '0', '5'])}]",
            f"({left} if {condition(rng, depth - 1)} else {right})",
            rng.choice([f"int(box.mix({left}, {right}))", f"int(twice({left}))", "int(box.calls)"]),
        ]
    )


def condition(rng, depth):
    def test():
        relation = rng.choice(["<", "<=", "==", "!=", ">", ">="])
        return f"{number(rng, depth)} {relation} {number(rng, 0)}"

    return rng.choice([test(), f"{test()} and {test()}", f"not {test()} or {rng.choice(NAMES)}"])


def block(rng, depth):
    lines = []
    for _ in range(rng.randint(2, 3)):
        kind = rng.randrange(6 if depth else 4)
        if kind < 2:
            lines.append(f"{rng.choice(NAMES)} = ({number(rng, 2)} & 16383) - 8192")
        elif kind == 2:
            lines.append(f"{rng.choice(NAMES)} = {rng.choice(NAMES)}")
        elif kind == 3:
            lines.append(f"{rng.choice('pqr')}[{number(rng, 1)} & 7] = {number(rng, 1)} & 255")
        elif kind == 4:
            lines += [f"if {condition(rng, 1)}:", *block(rng, depth - 1)]
            lines += ["else:", *block(rng, 0)]
        else:
            leave = f"    if {condition(rng, 0)}: {rng.choice(['break', 'continue'])}"
            lines += [f"for i{depth} in range(4):", *block(rng, depth - 1), leave]
            lines.append(f"    {rng.choice(NAMES)} ^= i{depth}")
    return [f"    {line}" for line in lines]


def program(rng, count, decorator):
    lines = [PRELUDE]
    for index in range(count):
        lines += [
            decorator,
            f"def k{index}(a: int, b: int, box, words, halves, octets) -> int:",
            "    p = ptr32(words); q = ptr16(halves); r = ptr8(octets)",
            "    c = a + b; d = 1; e = a; f = 300; g = b - 9",
            *block(rng, 2),
            f"    return {' + '.join(rng.sample(NAMES, 4))}",
        ]
    return "\n".join([*lines, f"KERNELS = [{', '.join(f'k{i}' for i in range(count))}]\n"])


def kernels_of(mpy):
    found = []
    assert map_kernels(mpy, lambda code: found.append(code) or code) == mpy
    return found


def test_random_kernels_give_what_python_gives(pytestconfig):
    if reason := unavailable_reason():
        pytest.skip(reason)
    from pulsewire.targets.emulator.pico import Pico

    for seed in range(20 if pytestconfig.getoption("thorough") else 1):
        scope = {"array": array} | dict.fromkeys(["ptr8", "ptr16", "ptr32"], lambda buffer: buffer)
        exec(program(random.Random(seed), 40, "") + HARNESS, scope)
        source = program(random.Random(seed), 40, "@micropython.viper")
        mpy = compile_mpy(source, "kernels.py", "armv6m", tidy=False)
        assert sum(len(tidy_kernel(code)) < len(code) for code in kernels_of(mpy)) >= 38
        main = f"from array import array\nfrom kernels import *\n{HARNESS}"
        main += "import time; time.sleep_ms(300); print(check)"
        pico = Pico({"kernels.mpy": tidy_mpy(mpy), "main.py": main.encode()})
        assert pico.run(5, lambda pico=pico: b">>>" in pico.usb.received)
        assert pico.usb.received.split()[0].decode() == str(scope["check"]), f"seed {seed}"


def test_code_that_is_not_understood_is_left_alone():
    source = "@micropython.viper\ndef f(x):\n    try:\n        x()\n    finally:\n        x()\n"
    (code,) = kernels_of(compile_mpy(source, "f.py", "armv6m", tidy=False))
    assert tidy_kernel(code) == code
    other = compile_mpy(source, "f.py", "xtensawin")
    assert tidy_mpy(other) == other
