"""Finds the viper functions in an .mpy file of format 6.3 (py/persistentcode.c)."""

from collections.abc import Callable

_MAGIC = b"M\x06\x13"  # version 6, sub-version 3, armv6m
_HEADER_BYTES = 4
_BYTECODE, _VIPER = 0, 2
_HAS_CHILDREN = 4
_OBJECT_ELLIPSIS, _OBJECT_STR, _OBJECT_BYTES, _OBJECT_TUPLE = 4, 5, 6, 10


def _varint(value: int) -> bytes:
    groups = [value & 0x7F]
    while value := value >> 7:
        groups.append(value & 0x7F | 0x80)
    return bytes(reversed(groups))


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = _HEADER_BYTES

    def take(self, count: int) -> bytes:
        self.at += count
        return self.data[self.at - count : self.at]

    def number(self) -> int:
        value = 0
        while (byte := self.take(1)[0]) & 0x80:
            value = (value | byte & 0x7F) << 7
        return value | byte

    def skip_object(self) -> None:
        kind = self.take(1)[0]
        if kind == _OBJECT_TUPLE:
            for _ in range(self.number()):
                self.skip_object()
        elif kind > _OBJECT_ELLIPSIS:
            self.take(self.number() + (kind in (_OBJECT_STR, _OBJECT_BYTES)))

    def function(self, change: Callable[[bytes], bytes]) -> bytes:
        length, flags = divmod(self.number(), 8)
        code, tail = self.take(length), b""
        if flags & 3 == _VIPER:
            code, tail = change(code), _varint(self.number())
        elif flags & 3 != _BYTECODE:
            raise NotImplementedError
        if flags & _HAS_CHILDREN:
            count = self.number()
            tail += _varint(count) + b"".join(self.function(change) for _ in range(count))
        return _varint(len(code) * 8 + flags) + code + tail


def map_kernels(mpy: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """Pass each viper function through ``change``. Any other kind of file comes back as it is."""
    if not mpy.startswith(_MAGIC):
        return mpy
    reader = _Reader(mpy)
    names, objects = reader.number(), reader.number()
    for _ in range(names):
        length, is_built_in = divmod(reader.number(), 2)
        reader.take(0 if is_built_in else length + 1)
    for _ in range(objects):
        reader.skip_object()
    tables = mpy[: reader.at]
    try:
        return tables + reader.function(change)
    except NotImplementedError:  # native Python or inline assembler
        return mpy
