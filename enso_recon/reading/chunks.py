"""Reading a variable's compressed chunks with libdeflate, which is three times as fast as zlib.

It knows one kind of variable: plain numbers in a netCDF-4 file, deflated and perhaps shuffled.
Anything else, and any chunk that is absent or odd, is left to the netCDF library.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters.


def read_window(
    path: str, name: str, variable: xr.Variable, window: Mapping[Any, slice]
) -> np.ndarray | None:
    """The values of `variable.isel(window)`, or None if they cannot be had this way.

    `variable` is the file's `name`, whole but for its axes of length one.
    """
    import deflate
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            stored = file[name]
            settings = stored.id.get_create_plist()
            filters = [settings.get_filter(n)[0] for n in range(settings.get_nfilters())]
            sizes = [size for size in stored.shape if size != 1]
            if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) or stored.dtype.kind not in "fiu":
                return None
            if sizes != [size for size in variable.shape if size != 1]:
                return None
            wanted = {
                dim: range(size)[window.get(dim, slice(None))]
                for dim, size in variable.sizes.items()
            }
            long = (span for dim, span in wanted.items() if variable.sizes[dim] != 1)
            spans = [range(1) if size == 1 else next(long) for size in stored.shape]
            values = np.empty([len(span) for span in spans], stored.dtype)
            for corner, inside, target in _pieces(spans, stored.chunks):
                skipped_filters, packed = stored.id.read_direct_chunk(corner)
                size = int(np.prod(stored.chunks)) * stored.dtype.itemsize
                if skipped_filters or len(plain := deflate.zlib_decompress(packed, size)) != size:
                    return None
                values[target] = _cut(
                    plain, stored.chunks, stored.dtype, inside, _SHUFFLE in filters
                )
            return values.reshape([len(span) for span in wanted.values()]).astype(
                variable.dtype, copy=False
            )
    except (
        OSError,
        RuntimeError,
        LookupError,
        ValueError,
        MemoryError,
        AttributeError,
        deflate.DeflateError,
    ):
        return None


Slices = tuple[slice, ...]


def _pieces(
    spans: list[range], chunk: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], Slices, Slices]]:
    """Each chunk's corner, the part of it that is wanted, and where that goes."""
    by_axis = []
    for span, size in zip(spans, chunk, strict=True):
        corners = range(span.start - span.start % size, span.stop, size)
        ends = ((c, max(c, span.start), min(c + size, span.stop)) for c in corners)
        by_axis.append(
            [(c, slice(a - c, b - c), slice(a - span.start, b - span.start)) for c, a, b in ends]
        )
    for parts in itertools.product(*by_axis):
        corner, inside, target = zip(*parts, strict=True)
        yield corner, inside, target


def _cut(
    plain: bytearray, shape: tuple[int, ...], dtype: np.dtype, inside: Slices, shuffled: bool
) -> np.ndarray:
    """Shuffling puts each byte of every number in a plane of its own. Only the cut is put back."""
    if not shuffled:
        return np.frombuffer(plain, dtype).reshape(shape)[inside]
    planes = np.frombuffer(plain, np.uint8).reshape(-1, *shape)[:, *inside]
    return np.stack(list(planes), axis=-1).view(dtype)[..., 0]
