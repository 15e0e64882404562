"""Compressed files and zip archives, unpacked no further than a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from greekstream.files.problems import FileErrors, refusal

MIB = 1024 * 1024
ZIP = b"PK\x03\x04"

_MOST_LAYERS = 3
# What an archive holds besides its data.
_PACKING = re.compile(
    r"(?:^|/)(?:__MACOSX/|\.|read ?me|licen[cs]e)|/$|\.(?:pdf|md|html?)$|^DAT_.*\.txt$",
    re.IGNORECASE,
)
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


def _open_zstd(stream: io.BytesIO) -> Any:
    import pyarrow  # slow to import

    return pyarrow.CompressedInputStream(stream, "zstd")


_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    re.escape(b"\x28\xb5\x2f\xfd"): _open_zstd,
}


def unpacked(name: str, data: bytes, max_bytes: int, layers: int = 0) -> list[tuple[str, bytes]]:
    """The name and content of each file inside. Anything else, a workbook too, stands as it is."""
    try:
        inner = _one_layer(name, data, max_bytes)
    except FileErrors:
        raise
    except _DAMAGE as error:
        what = "xlsx workbook or zip archive" if data.startswith(ZIP) else "compressed file"
        raise refusal(name, f"is not a readable {what} ({error!s:.100})") from None
    if inner is None:
        return [(name, data)]
    if layers == _MOST_LAYERS:
        raise refusal(name, f"is packed more than {_MOST_LAYERS} times over; unpack it")
    files, room = [], max_bytes
    for member in inner:
        for file in unpacked(*member, room, layers + 1):
            files.append(file)
            if (room := room - len(file[1])) < 0:
                raise too_large(name, max_bytes)
    return files


def too_large(name: str, max_bytes: int) -> FileErrors:
    return refusal(name, f"unpacks to more than the limit of {max_bytes // MIB} MiB; split it")


def _one_layer(name: str, data: bytes, max_bytes: int) -> list[tuple[str, bytes]] | None:
    if data.startswith(ZIP):
        return _members(name, zipfile.ZipFile(io.BytesIO(data)), max_bytes)
    for signature, open_stream in _COMPRESSIONS.items():
        if re.match(signature, data):
            stream, content = open_stream(io.BytesIO(data)), bytearray()
            while chunk := stream.read(MIB):
                content += chunk
                if len(content) > max_bytes:
                    raise too_large(name, max_bytes)
            return [(name, bytes(content))]
    return None


def _members(name: str, archive: zipfile.ZipFile, max_bytes: int) -> list[tuple[str, bytes]] | None:
    if "[Content_Types].xml" in archive.namelist():
        return None
    if "mimetype" in archive.namelist():
        raise refusal(name, "is an OpenDocument file; save it as .xlsx or CSV")
    members = [member for member in archive.infolist() if not _PACKING.search(member.filename)]
    if not members:
        raise refusal(name, "is an archive with no data in it")
    if sum(member.file_size for member in members) > max_bytes:
        raise too_large(name, max_bytes)
    files = []
    for member in members:
        with archive.open(member) as stream:  # with a size, so that a false one unpacks no more
            files.append((f"{name} [{member.filename}]", stream.read(member.file_size + 1)))
    return files
