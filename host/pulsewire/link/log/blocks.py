"""A log's bytes as blocks of integers. docs/reference/log.md gives the format."""

import struct
from binascii import crc_hqx
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pulsewire.beats.oxygen import Curve
from pulsewire.errors import InputError
from pulsewire_fw.constants import HOP_TICKS, MAX_PPG, TICKS_PER_S
from pulsewire_fw.interfaces import CURVE_MARK
from pulsewire_fw.log import layout as f

MAGIC = f.BLOCK_MAGIC.to_bytes(2, "little")
_MOTION_WORDS, _OXYGEN_WORDS = 2, 3
_OUTER = struct.Struct("<2sBH")  # magic, version and length, which every version has
_HEADER = struct.Struct("<3sIHHBB")
_LONGEST_CODE = 32  # zeros
_REACH = 30 * TICKS_PER_S  # no beat lies this far outside its block


class LoggedBeat(NamedTuple):
    """A beat in ticks of its run's clock."""

    channel: int
    time: int
    flags: int
    pat: int | None


@dataclass
class Block:
    """About a minute of one run. Times are ticks of the run's clock."""

    run: int
    start: int
    end: int
    after: int  # an AFTER_*
    filled: bool  # the log stopped here, as it was full
    names: tuple[str, ...]
    has_ecg: bool
    has_motion: bool
    has_oxygen: bool
    curve: Curve  # its profile's, or else the maker's
    beats: list[LoggedBeat] = field(default_factory=list)
    statuses: list[tuple[int, list[int]]] = field(default_factory=list)  # time, values
    losses: list[tuple[int, int]] = field(default_factory=list)  # time, frames


class Unread(NamedTuple):
    """Bytes that give no block."""

    size: int
    why: str  # "damaged", "newer" or "cut"


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._bits = f"{int.from_bytes(data):0{8 * len(data)}b}"
        self._at = 0
        self._last_one = self._bits.rfind("1")

    def remain(self) -> bool:
        return self._at <= self._last_one

    def unsigned(self, order: int) -> int:
        """An exponential Golomb code. One that is cut off is a ValueError."""
        one = self._bits.index("1", self._at, self._at + _LONGEST_CODE)
        self._at = 2 * one - self._at + order + 1
        if self._at > len(self._bits):
            raise ValueError("the code is cut off")
        return int(self._bits[one : self._at], 2) - (1 << order)

    def signed(self, order: int) -> int:
        folded = self.unsigned(order)
        return (folded >> 1) ^ -(folded & 1)


def _read_records(block: Block, bits: _Bits, base: int, shift: int) -> None:
    count = len(block.names)
    flags, times, steps, pats, followers = ([0] * count for _ in range(5))
    values = [0] * (2 * count + _MOTION_WORDS * block.has_motion + _OXYGEN_WORDS * block.has_oxygen)
    r_times: list[int] = []
    channel = hop = 0
    while bits.remain():
        tag = bits.unsigned(0)
        if tag in (f.TAG_USUAL_BEAT, f.TAG_BEAT):
            if tag == f.TAG_BEAT and (named := bits.unsigned(0)):
                followers[channel] = named - 1
            channel = followers[channel]
            if tag == f.TAG_BEAT:
                flags[channel] ^= bits.unsigned(f.ORDER_FLAGS)
            own = flags[channel]
            if own & f.FLAG_PAT:
                pats[channel] += bits.signed(f.ORDER_PAT - shift)
            if own & f.FLAG_PAIRED:
                time = r_times[-1 - bits.unsigned(0)] + pats[channel]
            else:
                time = times[channel] + steps[channel] + bits.signed(f.ORDER_TIME - shift)
            steps[channel], times[channel] = time - times[channel], time
            if channel < block.has_ecg:
                r_times.append(time)
            pat = pats[channel] << shift if own & f.FLAG_PAT else None
            block.beats.append(LoggedBeat(channel, base + (time << shift), own, pat))
        elif tag == f.TAG_STATUS:
            hop += f.STATUS_HOPS_APART + bits.signed(0)
            values = [value + bits.signed(0) for value in values]
            block.statuses.append((block.start + hop * HOP_TICKS, values))
        elif tag == f.TAG_LOST:
            noticed, frames = bits.unsigned(f.ORDER_LOST), bits.unsigned(f.ORDER_LOST)
            block.losses.append((block.start + noticed * HOP_TICKS, frames))
        else:
            raise ValueError("no such record")


def _block(body: bytes) -> Block | None:
    """What lies between a block's length and its check, or None if it makes no sense."""
    try:
        run, base_s, start, hops, traits, name_bytes = _HEADER.unpack_from(body)
        records = _HEADER.size + name_bytes
        start += base_s * TICKS_PER_S
        names, _, curve = body[_HEADER.size : records].partition(CURVE_MARK)
        block = Block(
            int.from_bytes(run, "little"),
            start,
            start + hops * HOP_TICKS,
            after=traits >> f.TRAIT_AFTER_SHIFT & 3,
            filled=bool(traits & f.TRAIT_FULL),
            names=tuple(names.decode(errors="replace").split(",")),
            has_ecg=bool(traits & f.TRAIT_ECG),
            has_motion=bool(traits & f.TRAIT_MOTION),
            has_oxygen=bool(traits & f.TRAIT_OXYGEN),
            curve=Curve.of(curve.decode().replace(" ", ",") or None),
        )
        shift = f.COARSE_BITS if traits & f.TRAIT_COARSE else 0
        _read_records(block, _Bits(body[records:]), base_s * TICKS_PER_S, shift)
    except (struct.error, ValueError, IndexError, InputError):
        return None
    times = [one.time for one in block.beats] + [at for at, _ in block.statuses + block.losses]
    inside = all(block.start - _REACH < time < block.end + _REACH for time in times)
    return block if inside and records <= len(body) and len(block.names) <= 1 + MAX_PPG else None


def _at(data: bytes, at: int) -> tuple[Block | Unread, int] | None:
    """What starts here and passes its check, and where it ends."""
    if at + _OUTER.size > len(data):
        return None
    _, version, length = _OUTER.unpack_from(data, at)
    end = at + length - f.BLOCK_CHECK_BYTES
    if length < _OUTER.size + f.BLOCK_CHECK_BYTES or at + length > len(data):
        return None
    if crc_hqx(data[at:end], 0xFFFF) != int.from_bytes(data[end : at + length], "little"):
        return None
    if version > f.LOG_VERSION:
        return Unread(length, "newer"), at + length
    block = _block(data[at + _OUTER.size : end]) if version == f.LOG_VERSION else None
    return (block, at + length) if block else None


def _is_cut(rest: bytes) -> bool:
    """Whether these last bytes are the start of a block."""
    if len(rest) < _OUTER.size:
        return rest.startswith(MAGIC[: len(rest)])
    return rest.startswith(MAGIC) and _OUTER.unpack_from(rest)[2] > len(rest)


def read_blocks(data: bytes) -> Iterator[Block | Unread]:
    """Every block, and every stretch of bytes that is none, in order."""
    done = at = 0
    while (at := data.find(MAGIC, at)) >= 0:
        if found := _at(data, at):
            if at > done:
                yield Unread(at - done, "damaged")
            yield found[0]
            done = at = found[1]
        else:
            at += 1
    if rest := data[done:]:
        yield Unread(len(rest), "cut" if _is_cut(rest) else "damaged")
