"""Storage for the stages: made once, then only overwritten."""

from array import array

from pulsewire_fw.native import ptr32, viper


def words(count: int) -> "array[int]":
    """An array of ``count`` signed 32-bit zeros."""
    return array("i", bytearray(4 * count))


def clear(buffer: "array[int]") -> None:
    """Fill with zeros."""
    for i in range(len(buffer)):
        buffer[i] = 0


@viper
def push_front(values: "array[int]", count: int, value: int) -> None:
    """Put ``value`` before the first ``count`` values, dropping the last of them."""
    target = ptr32(values)
    i = count - 1
    while i > 0:
        target[i] = target[i - 1]
        i -= 1
    target[0] = value
