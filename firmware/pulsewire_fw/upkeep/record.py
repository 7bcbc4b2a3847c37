"""The stored form of the settings. docs/reference/formats.md has the bytes.

Every version keeps the envelope: magic, version, length, body, CRC-32 and a last byte that erased
flash cannot hold. So old firmware can tell a newer record from a damaged one.
"""

import struct
from binascii import crc32

FORMAT_VERSION = 1
MAGIC = b"PWST"
_HEADER = "<4sHH"
_HEADER_BYTES = 8
_TRAILER_BYTES = 5


def seal(body: bytes, version: int = FORMAT_VERSION) -> bytes:
    """Put a body in its envelope."""
    data = struct.pack(_HEADER, MAGIC, version, len(body)) + body
    return data + _trailer(data)


def whole_at(data: bytes, start: int = 0) -> bytes:
    """The record that begins at ``start``; empty unless it is whole."""
    if len(data) < start + _HEADER_BYTES:
        return b""
    magic, _, length = struct.unpack_from(_HEADER, data, start)
    end = start + _HEADER_BYTES + length
    if magic != MAGIC or data[end : end + _TRAILER_BYTES] != _trailer(data[start:end]):
        return b""
    return data[start : end + _TRAILER_BYTES]


def unseal(record: bytes) -> tuple[int, bytes]:
    """The version and body of a whole record."""
    return struct.unpack_from(_HEADER, record)[1], record[_HEADER_BYTES:-_TRAILER_BYTES]


def _trailer(data: bytes) -> bytes:
    return struct.pack("<I", crc32(data)) + b"\n"
