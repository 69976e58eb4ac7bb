"""Which files of the home folder hold secrets or households' data."""

import os
import stat
from contextlib import suppress
from pathlib import Path

from monitor.store.sqlite import DATABASE_FILE

# What is inside a folder is out of reach once the folder is.
_PRIVATE = (f"{DATABASE_FILE}*", "client-id*", "web-secret", "broker", "uploads")
_OTHERS = stat.S_IRWXG | stat.S_IRWXO


def open_to_others(home: Path) -> dict[Path, int]:
    """The private files and folders that are not their owner's alone, with their modes."""
    found = {}
    # Elsewhere a mode does not say who may read.
    for pattern in _PRIVATE if os.name == "posix" else ():
        for path in sorted(home.glob(pattern)):
            # SQLite removes its side files whenever the last connection closes.
            with suppress(FileNotFoundError):
                if (mode := stat.S_IMODE(path.stat().st_mode)) & _OTHERS:
                    found[path] = mode
    return found
