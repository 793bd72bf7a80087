"""The verified copy of a snapshot's files, and the archive of outlooks among them."""

import filecmp
import io
import logging
import re
import shutil
import tarfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from enso_recon.errors import DownloadError, InputError, WriteError, naming
from enso_recon.pipeline.plan import DESCRIPTION_FILE, OUTLOOKS_FILE, read_description
from enso_recon.providers.client import Client
from enso_recon.providers.deposits import (
    GET_ANOTHER,
    REGISTRY,
    Deposit,
    DepositFiles,
    MissingFileError,
)
from enso_recon.storage import atomic, writing

log = logging.getLogger("enso_recon")

_ZIPPED_OUTLOOKS_FILE = "outlooks.zip"  # As earlier releases wrote it.
_ORIGIN_FILE = "origin.txt"
_OUTLOOK_NAME = r"[a-z0-9_]{1,20}_\d{4}-\d\d(_\d{1,6})?\.nc"
_MOST_DESCRIPTION_BYTES = 10**7
_MOST_BYTES_TO_A_STORED_BYTE = 2


def restore(deposit: Deposit, copy: Path, client: Client) -> dict[str, Any]:
    """Make the folder `copy` a verified copy of the snapshot, and return its description.

    An earlier copy is left alone until every file has passed, and serves if its host fails.
    """
    origin = copy / _ORIGIN_FILE
    try:
        return _replace_copy(deposit, deposit.address, copy, client)
    except DownloadError as error:
        if origin.is_file() and origin.read_bytes() == deposit.address.encode():
            with suppress(InputError):
                earlier = Deposit(str(copy.absolute()))
                description = _replace_copy(earlier, deposit.address, copy, client)
                log.warning("%s The copy that was restored earlier is used.", error)
                return description
        raise


def _replace_copy(deposit: Deposit, origin: str, copy: Path, client: Client) -> dict[str, Any]:
    incoming = copy / "incoming"
    shutil.rmtree(incoming, ignore_errors=True)
    try:
        with writing(copy):
            incoming.mkdir(parents=True)
            files = deposit.open(client, incoming)
            # A local original is checked at every run, even where an earlier copy is sound.
            description = _fetch_all(files, incoming, None if deposit.path else copy)
            (incoming / _ORIGIN_FILE).write_bytes(origin.encode(errors="surrogateescape"))
            _move_in(incoming, copy)
    finally:
        shutil.rmtree(incoming, ignore_errors=True)
    return description


def _fetch_all(files: DepositFiles, folder: Path, earlier: Path | None) -> dict[str, Any]:
    """Fetch and check each file that the folder `earlier` lacks, and return the description."""

    def fetch(name: str, most_bytes: int) -> None:
        if name not in files.registry:
            raise InputError(f"{files.address}/{REGISTRY}: lacks {name}. {GET_ANOTHER}")
        if earlier and (earlier / name).is_file():
            shutil.copyfile(earlier / name, folder / name)  # pooch keeps it if its hash is right.
        try:
            files.fetch(name, most_bytes, folder / name, files.registry[name])
        except MissingFileError:
            if not (name == _ZIPPED_OUTLOOKS_FILE and _zip_again(files, most_bytes, folder / name)):
                raise

    fetch(DESCRIPTION_FILE, _MOST_DESCRIPTION_BYTES)
    with naming(f"{files.address}/{DESCRIPTION_FILE}"):
        description = read_description(folder / DESCRIPTION_FILE)
    for name, size in description["files"].items():
        fetch(name, size)
        try:
            if name.endswith(".nc"):
                require_self_contained(folder / name)
            if name in (OUTLOOKS_FILE, _ZIPPED_OUTLOOKS_FILE):
                _unpack_outlooks(folder / name, folder / "outlooks")
        except WriteError:
            raise
        except InputError as error:
            raise type(error)(f"{files.address}/{name}: {error}. {GET_ANOTHER}") from None
    return description


def _move_in(incoming: Path, copy: Path) -> None:
    """Move the files that differ into the copy. The others keep their dates, for Snakemake."""
    arrived = [path.relative_to(incoming) for path in incoming.rglob("[!.]*") if path.is_file()]
    filecmp.clear_cache()
    _, differing, absent = filecmp.cmpfiles(incoming, copy, arrived, shallow=False)
    changed = set(map(Path, (*differing, *absent)))
    if changed:
        # A kill must not leave a mixture that passes for either address's snapshot.
        (copy / _ORIGIN_FILE).unlink(missing_ok=True)
        changed.add(Path(_ORIGIN_FILE))
    for earlier in copy.glob("outlooks/*.nc"):
        if earlier.relative_to(copy) not in arrived:
            earlier.unlink()
    for path in sorted(changed, key=lambda path: path.name == _ORIGIN_FILE):
        (copy / path).parent.mkdir(exist_ok=True)
        (incoming / path).replace(copy / path)


def pack_outlooks(outlooks: Iterable[Path], archive: Path) -> None:
    """Write the outlooks as one tar archive, with no dates or owners.

    Zenodo limits the number of files in a record, and Dataverse would unpack a zip.
    """
    with tarfile.open(archive, "w", format=tarfile.USTAR_FORMAT) as packed:
        for outlook in outlooks:
            content, member = outlook.read_bytes(), tarfile.TarInfo(outlook.name)
            member.size = len(content)
            packed.addfile(member, io.BytesIO(content))


def _zip_again(files: DepositFiles, size: int, archive: Path) -> bool:
    """Rebuild a zip of outlooks that Dataverse has unpacked, and say if it is the registry's."""
    import pooch

    loose = archive.with_name(".outlook")
    with zipfile.ZipFile(archive, "w") as packed:
        for name in sorted(name for name in files.names() if re.fullmatch(_OUTLOOK_NAME, name)):
            files.fetch(name, size, loose)
            packed.writestr(zipfile.ZipInfo(name), loose.read_bytes())
            size -= loose.stat().st_size
            loose.unlink()
            if size < 0:
                return False
    return bool(pooch.file_hash(str(archive)) == files.registry[archive.name])


def _unpack_outlooks(archive: Path, folder: Path) -> None:
    """Unpack the archive of outlooks, and refuse one that `freeze` could not have written.

    It must not be compressed, so that it cannot unpack to more than its own size.
    """
    members = _tar_members if archive.name == OUTLOOKS_FILE else _zip_members
    for name, content in members(archive):
        if not re.fullmatch(_OUTLOOK_NAME, name):
            raise InputError("holds a file that is not named as an outlook is")
        with atomic(folder / name) as scratch:
            scratch.write_bytes(content)
            require_self_contained(scratch)


def _tar_members(archive: Path) -> Iterator[tuple[str, bytes]]:
    try:
        # From memory, a read is never longer than the archive, whatever size a header claims.
        with tarfile.open(fileobj=io.BytesIO(archive.read_bytes()), mode="r:") as packed:
            for member in packed:
                is_plain = member.isreg() and not member.issparse() and member.size >= 0
                if not (is_plain and (content := packed.extractfile(member))):
                    raise tarfile.ReadError
                yield member.name, content.read()
    except (tarfile.TarError, ValueError, OverflowError, RecursionError):
        raise InputError("is not an uncompressed tar archive of plain files") from None


def _zip_members(archive: Path) -> Iterator[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(archive) as packed:
            members = packed.infolist()
            is_compressed = any(member.compress_type != zipfile.ZIP_STORED for member in members)
            if is_compressed or sum(m.file_size for m in members) > archive.stat().st_size:
                raise InputError("is compressed")
            for member in members:
                yield member.filename, packed.read(member)
    except (zipfile.BadZipFile, RuntimeError, EOFError):
        raise InputError("does not open as a zip archive") from None


def require_self_contained(path: Path) -> None:
    """Refuse what `save` never writes: data in other files, filters, or more data than is stored.

    HDF5, on which netCDF rests, would follow a link to any file, and load a plugin for a filter.
    """
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if not all(isinstance(file.get(name, getlink=True), h5py.HardLink) for name in file):
                raise InputError("links to data elsewhere")
            arrays = list(file.values())
            if not all(isinstance(array, h5py.Dataset) for array in arrays):
                raise InputError("has groups")
            if any(array.external or array.is_virtual for array in arrays):
                raise InputError("takes its values from another file")
            if any(array.id.get_create_plist().get_nfilters() for array in arrays):
                raise InputError("is packed with a filter")
            declared = sum(array.nbytes for array in arrays)
            if declared > _MOST_BYTES_TO_A_STORED_BYTE * path.stat().st_size:
                raise InputError("declares more data than it holds")
    except (OSError, RuntimeError, LookupError, TypeError):
        raise InputError("does not open as netCDF-4") from None
