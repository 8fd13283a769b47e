"""The files inside a .gz or .zip, which go by their content and not by their names."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from instances import limits
from instances.errors import InputError

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_TABLE_ENDINGS = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".zip")
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# gzip, bzip2, xz, Zstandard, 7-Zip, RAR and tar.
_PACKED = re.compile(
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]"
)
# zipfile raises RuntimeError for a password, and for a method that it does not know.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def unpacked(place: str, raw: bytes) -> dict[str, bytes]:
    """The files of a zip archive by name, or else one file named "". What can be no table is left empty."""
    try:
        raw = _without_gzip(place, raw, limits.FILE_BYTES)
        files = _members(place, raw) if _is_archive(raw) else {"": raw}
        is_still_packed = any(_PACKED.match(own) or _is_archive(own) for own in files.values())
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{place}: damaged or locked by a password, so it cannot be unpacked: {error}"
        ) from None
    if is_still_packed:
        raise InputError(f"{place}: only .gz and plain .zip archives are read; unpack this one first")
    return files


def _is_archive(raw: bytes) -> bool:
    """A workbook is a zip file too."""
    if not raw.startswith((ZIP, b"PK\x05\x06")):  # the second begins an empty archive
        return False
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def _members(place: str, raw: bytes) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    room = limits.FILE_BYTES
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [member for member in archive.infolist() if not _is_clutter(member)]
        for member in sorted(members, key=lambda member: member.filename):
            name = member.filename
            if name in files:
                raise InputError(f"{place}: the archive holds two files named {name!r}; unpack the right one")
            files[name] = b""
            if len(members) == 1 or PurePosixPath(name).suffix.lower() in _TABLE_ENDINGS:
                with archive.open(member) as file:
                    files[name] = _without_gzip(place, _read_at_most(place, file, room), room)
                room -= len(files[name])
    if not any(files.values()):
        raise InputError(f"{place}: the archive holds no table")
    return files


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    """Folders, and the hidden files that macOS adds."""
    return member.is_dir() or PurePosixPath(member.filename).name.startswith(".")


def _without_gzip(place: str, raw: bytes, room: int) -> bytes:
    if not raw.startswith(_GZIP):
        return raw
    with gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
        return _read_at_most(place, file, room)


def _read_at_most(place: str, file: IO[bytes] | gzip.GzipFile, room: int) -> bytes:
    """The size that an archive states may be false."""
    content = file.read(room + 1)
    if len(content) > room:
        raise InputError(f"{place}: once unpacked, it is past the limit of {limits.FILE_BYTES:,} bytes")
    return content
