"""A MATLAB file's variables, by their paths, such as ``data(2).ppg.fs``.

This file is run as a program, since a damaged file can crash either library. It imports nothing
from pulsewire, so that it starts quickly.
"""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Real numbers without their axes of length 1, lines of text, or None for an object such as a table.
Value = NDArray[Any] | list[str] | None
Variables = dict[str, Value]

_MOST_VARIABLES = 20_000
_MOST_ELEMENTS = 1000  # a longer cell or struct array is a list of events, not of channels
_DEEPEST = 12
_SPARE_BYTES = 1 << 29
_MOST_GROWTH = 100  # of a file's size, when it is unpacked


def _lines(letters: NDArray[Any]) -> list[str]:
    rows = np.atleast_2d(letters) if letters.ndim < 3 and len(letters) <= _MOST_ELEMENTS else ()
    return ["".join(row[:_MOST_ELEMENTS]).strip() for row in rows]


def _from_scipy(value: Any, depth: int = 0) -> Any:
    """Structs as dicts, cells and struct arrays as tuples, and the rest as a Value."""
    if type(value) is not np.ndarray or depth > _DEEPEST:
        return None
    if value.dtype.kind == "U":
        return _lines(value)
    if value.dtype.kind not in "OV":
        return value
    items = value.ravel("F") if value.size <= _MOST_ELEMENTS else ()
    if fields := value.dtype.names:
        return tuple({key: _from_scipy(one[key], depth + 1) for key in fields} for one in items)
    return tuple(_from_scipy(one, depth + 1) for one in items)


def _from_hdf5(node: Any, depth: int = 0) -> Any:
    """As ``_from_scipy``. Nothing is read that lies in another file."""
    import h5py

    if depth > _DEEPEST or "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
        return None
    if isinstance(node, h5py.Group):
        own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
        fields = {key: _from_hdf5(node[key], depth + 1) for key in own if not key.startswith("#")}
        if depth and fields and not any("MATLAB_class" in node[key].attrs for key in fields):
            rows = zip(*fields.values(), strict=True)  # a struct array is kept field by field
            return tuple(dict(zip(fields, row, strict=True)) for row in rows)
        return fields
    if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
        return ()
    if h5py.check_ref_dtype(node.dtype):
        links = node[()].ravel() if node.size <= _MOST_ELEMENTS else ()
        return tuple(_from_hdf5(node.file[link], depth + 1) for link in links)
    value = np.asarray(node[()]).T
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return _lines(value.astype(np.uint32).view("U1"))
    return value


def _flat(path: str, value: Any) -> Iterator[tuple[str, Value]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(f"{path}.{key}" if path else key, inner)
    elif isinstance(value, tuple):
        if value and all(
            isinstance(one, list) or (isinstance(one, tuple) and not one) for one in value
        ):
            yield path, [" ".join(one) for one in value]
            return
        for number, inner in enumerate(value, 1):
            yield from _flat(f"{path}({number})" if len(value) > 1 else path, inner)
    elif not isinstance(value, np.ndarray):
        yield path, value
    elif value.dtype.kind in "iuf":
        yield path, value.squeeze()


def unpack(path: str) -> Variables:
    """Read a file of any version, in this process."""
    with open(path, "rb") as file:
        is_hdf5 = file.read(520)[512:] == b"\x89HDF\r\n\x1a\n"
    if is_hdf5:
        import h5py

        _limit_memory(path)
        with h5py.File(path, "r", locking=False) as root:
            found = _from_hdf5(root)
    else:
        from scipy.io import loadmat

        _limit_memory(path)
        loaded = loadmat(path, appendmat=False, chars_as_strings=False)
        found = {key: _from_scipy(one) for key, one in loaded.items() if not key.startswith("__")}
    return dict(islice(_flat("", found), _MOST_VARIABLES))


def _limit_memory(path: str) -> None:
    """One wrong byte in a size can ask for all the memory that there is."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError), open("/proc/self/statm") as pages:
            most = int(pages.read().split()[0]) * resource.getpagesize()
            most += _SPARE_BYTES + _MOST_GROWTH * os.path.getsize(path)
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _outcome(path: str) -> Variables | str:
    try:
        return unpack(path)
    except ImportError:
        return "a MATLAB 7.3 file needs h5py: pip install 'pulsewire[matlab]', or save it with -v7"
    except MemoryError:
        return "the MATLAB file is damaged, or too large for this computer's memory"
    except Exception as error:  # the libraries fail on a damaged file in many ways
        return f"the MATLAB file is cut off or damaged ({str(error)[:200]!r})"


if __name__ == "__main__":
    pickle.dump(_outcome(sys.argv[1]), sys.stdout.buffer, protocol=5)
