"""Storage for the stages: made once, then only overwritten."""

from array import array

from pulsewire_fw.native import ptr32, viper


def words(count: int) -> "array[int]":
    """An array of ``count`` signed 32-bit zeros.

    Made from zero bytes, each array would leave a hole of its own size beside it. On a full board
    the heap is then in pieces too small for the last buffers.
    """
    buffer = array("i", range(count))
    clear(buffer)
    return buffer


@viper
def clear(buffer: "array[int]") -> None:
    """Fill with zeros."""
    target = ptr32(buffer)
    for i in range(int(len(buffer))):
        target[i] = 0


@viper
def push_front(values: "array[int]", count: int, value: int) -> None:
    """Put ``value`` before the first ``count`` values, dropping the last of them."""
    target = ptr32(values)
    i = count - 1
    while i > 0:
        target[i] = target[i - 1]
        i -= 1
    target[0] = value
