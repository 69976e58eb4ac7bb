"""Zip files, of which an xlsx is one, opened within stated limits."""

import io
import zipfile
import zlib
from collections.abc import Iterator

from monitor.model.errors import InputError

# Ten years of 5-minute rows are 50 to 150 MB.
MAX_FILE_BYTES = 256_000_000
MAX_MEMBERS = 1_000
# Meter data packs 5 to 50 times; a bomb packs about 1,000 times.
MAX_PACKING_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 5_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError)


def check_file_size(data: bytes, place: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{place} is over the limit of {MAX_FILE_BYTES:,} bytes. Split it.")


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(data: bytes) -> bool:
    """An xlsx, or the older xls."""
    if is_zip(data):
        try:
            return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(data)).namelist()
        except _DAMAGE:
            return False
    return data.startswith(b"\xd0\xcf\x11\xe0")


def unpack(data: bytes, place: str) -> Iterator[tuple[str, bytes]]:
    """Each member's name and bytes. Nothing is unpacked unless the whole is within the limits."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [member for member in archive.infolist() if not member.is_dir()]
        _check_limits(members, len(data), place)
        for member in members:
            with archive.open(member) as file:
                # A bounded read, because the stated size may be a lie.
                yield member.filename, file.read(member.file_size + 1)
    except _DAMAGE as error:
        raise InputError(
            f"{place} is a damaged or password-protected zip ({error}). Download it again, or "
            "unpack it yourself."
        ) from None


def _check_limits(members: list[zipfile.ZipInfo], packed_bytes: int, place: str) -> None:
    size = sum(member.file_size for member in members)
    if len(members) > MAX_MEMBERS:
        problem = f"holds more than {MAX_MEMBERS:,} files"
    elif size > MAX_FILE_BYTES:
        problem = f"unpacks to {size:,} bytes, over the limit of {MAX_FILE_BYTES:,}"
    elif size > max(_ALWAYS_UNPACKED_BYTES, packed_bytes * MAX_PACKING_RATIO):
        problem = f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size"
    elif any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        problem = "is packed by an unusual method"
    else:
        return
    raise InputError(f"{place} {problem}. If you trust it, unpack it and give the files inside.")
