"""Files that hold a store's data: private, and there either whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from monitor.model.errors import InputError
from monitor.store.sqlite import DATABASE_FILE


@contextmanager
def new_file(path: Path, overwrite: bool = False) -> Iterator[IO[bytes]]:
    """It is written under another name, and takes its own once it is on the disk."""
    try:
        _check_name(path, overwrite)
        target = path.resolve()
        handle, scratch = tempfile.mkstemp(".partial", f"{target.name[:50]}.", target.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                yield file
                file.flush()
                os.fsync(handle)
            # Hours may have passed.
            _check_name(path, overwrite)
            Path(scratch).replace(target)
        finally:
            Path(scratch).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Check its folder, and the room there."
        ) from None
    _sync_folder(target.parent)


def _check_name(path: Path, overwrite: bool) -> None:
    if str(path) == "-" or (path.exists() and not path.is_file()):
        raise InputError(f"{path} is not a file. Give the name of a file to write.")
    if path.resolve().name in (DATABASE_FILE, f"{DATABASE_FILE}-wal", f"{DATABASE_FILE}-shm"):
        raise InputError(f"{path} is the name of a store's own file. Choose another.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or add --overwrite.")


def _sync_folder(folder: Path) -> None:
    # Windows and some network drives cannot do this.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
