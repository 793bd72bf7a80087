"""Opening netCDF files and Zarr stores undecoded, and reading and unpacking their values.

`open_raw` reads no values, and refuses a damaged file. `unpack` turns stored numbers into floats.
`read_window` is a faster way to read a large compressed variable.
"""

import gzip
import itertools
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from enso_recon.errors import DamagedFileError, InputError, naming

_Slices = tuple[slice, ...]

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_GZIP = b"\x1f\x8b"
_FETCH_AGAIN = "Download or copy it again."
_OTHER_FORMATS = {
    b"GRIB": "is GRIB, not netCDF. Convert it with `cdo -f nc copy`.",
    b"\x0e\x03\x13\x01": "is HDF4, not netCDF. Convert it with `h4tonccf`.",
    b"MATLAB": "is a MATLAB file, not netCDF. Export it there with `nccreate` and `ncwrite`.",
    b"BZh": "is packed with bzip2. Unpack it with `bunzip2`.",
    b"version https://git-lfs": "is a Git LFS pointer. Fetch the file itself with `git lfs pull`.",
    b"PK": "is a zip archive. Unpack it, and name the netCDF files or the Zarr store inside.",
    b"<": f"is a web page, not netCDF. {_FETCH_AGAIN}",
}
_DEFLATE, _SHUFFLE = 1, 2  # HDF5's numbers for its filters.


@contextmanager
def open_raw(path: Path, *, lists_groups: bool = False) -> Iterator[xr.Dataset]:
    """Open a file, gzipped or not, as stored. Input errors in the block name the file.

    Args:
        lists_groups: Whether to name the file's groups, which are not read, in `encoding`.
    """
    with naming(path), ExitStack() as stack:
        plain = path
        try:
            if _is_zarr(path):
                yield stack.enter_context(_open_zarr(path))
                return
            if _first_bytes(path).startswith(_GZIP):
                plain = _gunzip(path, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            signature = _require_netcdf(plain)
            groups = _group_names(plain) if lists_groups else []
            dataset = stack.enter_context(_open(plain, engine="netcdf4"))
            dataset.encoding["groups"] = groups
            if signature.startswith(b"CDF"):
                _require_whole_classic_file(plain, signature, dataset)
            yield dataset
        except (OSError, RuntimeError, EOFError, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise DamagedFileError(f"is damaged or cut short ({cause}). {_FETCH_AGAIN}") from None


def is_netcdf(path: Path) -> bool:
    """Whether the file starts as netCDF or gzip does, or the folder is a Zarr store."""
    return _is_zarr(path) or _first_bytes(path).startswith((*_SIGNATURES, _GZIP))


def _first_bytes(path: Path) -> bytes:
    """The start of a file, which tells its format."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name the files in it.")
    try:
        with path.open("rb") as file:
            return file.read(64)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a file that you may read."
        ) from None


def _open(path: Path, **options: Any) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):
        return xr.open_dataset(
            path,
            mask_and_scale=False,
            decode_times=False,
            decode_timedelta=False,
            create_default_indexes=False,
            cache=False,
            **options,
        )


def _group_names(path: Path) -> list[str]:
    with netCDF4.Dataset(path) as file:
        return [name for name, group in file.groups.items() if group.variables or group.groups]


def _is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).exists() for name in _ZARR_MARKS)


def _open_zarr(path: Path) -> xr.Dataset:
    if find_spec("zarr") is None:
        raise InputError(
            'is a Zarr store, which needs the zarr package. Run `pip install "zarr>=3"`.'
        )
    try:
        dataset = _open(path, engine="zarr")
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"is a Zarr store that xarray cannot open ({str(error).split('. ')[0]}). Name the "
            "group that holds the data, or write it again with xarray's to_zarr."
        ) from None
    if not dataset.variables:
        raise InputError(
            "is a Zarr store with no variables. Name the folder of the group with the data."
        )
    return dataset


def _gunzip(path: Path, folder: Path) -> Path:
    plain, room = folder / "unpacked.nc", shutil.disk_usage(folder).free // 2
    with gzip.open(path) as packed, plain.open("wb") as unpacked:
        while block := packed.read(2**20):
            if unpacked.tell() > room:
                raise InputError(
                    f"unpacks to more than half of the free space in {folder.parent}. "
                    "Unpack it yourself, or point TMPDIR at a larger disk."
                )
            unpacked.write(block)
    return plain


def _require_netcdf(path: Path) -> bytes:
    start = _first_bytes(path)
    if start.startswith(_SIGNATURES):
        return start[:4]
    if not start:
        raise InputError(f"is empty. {_FETCH_AGAIN}")
    for signature, message in _OTHER_FORMATS.items():
        if start.lstrip().startswith(signature):
            raise InputError(message)
    raise InputError("is not a netCDF file. Name a netCDF file, gzipped or not.")


def _require_whole_classic_file(path: Path, signature: bytes, dataset: xr.Dataset) -> None:
    """Refuse a classic netCDF file that is cut short.

    The netCDF library would read the missing end as zeros, but SciPy notices.
    """
    from scipy.io import netcdf_file

    whole = path.stat().st_size > dataset.nbytes and bool(dataset.variables)
    if whole and signature != b"CDF\x05":  # SciPy does not read the 64-bit variant.
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            try:
                netcdf_file(file, mmap=True).close()
            except (ValueError, IndexError, TypeError):
                whole = False
    if not whole:
        raise DamagedFileError(
            f"is cut short: it holds less than its header declares. {_FETCH_AGAIN}"
        )


def unpack(stored: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """Floats with the packing undone, and NaN for fill values and never-written cells."""
    fills = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    if stored.dtype.itemsize > 1:
        fills.append(np.ravel(netCDF4.default_fillvals[stored.dtype.str[1:]]))
    with np.errstate(invalid="ignore", over="ignore"):
        codes = [
            fill.astype(float).astype(stored.dtype) for fill in fills if _castable(fill, stored)
        ]
    missing = np.isin(stored, np.concatenate(codes)) if codes else False
    if str(attrs.get("_Unsigned", "")).lower() == "true" and stored.dtype.kind == "i":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    values = stored.astype(float)
    if "scale_factor" in attrs or "add_offset" in attrs:
        values = values * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    values[missing | ~(np.abs(values) < 1e19)] = np.nan
    return values


def _castable(fill: np.ndarray, stored: np.ndarray) -> bool:
    try:
        numbers = fill.astype(float)
    except ValueError:
        return False
    return stored.dtype.kind == "f" or bool((np.abs(numbers) < 2 ** (8 * stored.itemsize)).all())


def read_window(
    path: str, name: str, variable: xr.Variable, window: Mapping[Any, slice]
) -> np.ndarray | None:
    """Read `variable.isel(window)` with libdeflate, which is three times as fast as zlib.

    It knows one kind of variable: plain numbers in a netCDF-4 file, deflated and perhaps shuffled.
    For anything else, and for a chunk that is absent or odd, it returns None, which leaves the
    reading to the netCDF library.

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


def _pieces(
    spans: list[range], chunk: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], _Slices, _Slices]]:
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
    plain: bytearray, shape: tuple[int, ...], dtype: np.dtype, inside: _Slices, shuffled: bool
) -> np.ndarray:
    """The part `inside` of a decompressed chunk, as numbers.

    Shuffling puts each byte of every number in a plane of its own. Only this part is unshuffled.
    """
    if not shuffled:
        return np.frombuffer(plain, dtype).reshape(shape)[inside]
    planes = np.frombuffer(plain, np.uint8).reshape(-1, *shape)[:, *inside]
    return np.stack(list(planes), axis=-1).view(dtype)[..., 0]
