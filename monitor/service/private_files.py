"""Files that hold secrets: readable by their owner alone, and replaced whole."""

import logging
import os
import secrets
import stat
import tempfile
from pathlib import Path

from filelock import FileLock

from monitor.store.home_files import open_to_others

log = logging.getLogger(__name__)


def write_private(path: Path, text: str) -> None:
    handle, name = tempfile.mkstemp(dir=path.parent)
    scratch = Path(name)
    try:
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(handle)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def lasting_secret(path: Path) -> str:
    """Twenty random letters and digits (about 100 bits), made on first use."""
    # Processes that start together must all get the one that is kept.
    with FileLock(path.with_name("secrets.lock"), mode=0o600):
        if not path.exists():
            alphabet = "abcdefghijklmnopqrstuvwxyz0123456789"
            write_private(path, "".join(secrets.choice(alphabet) for _ in range(20)))
    return path.read_text(encoding="utf-8").strip()


def close_to_others(home: Path) -> None:
    """Mend what copying or unpacking left open. The folder itself may be shared, and is left."""
    for path, mode in open_to_others(home).items():
        try:
            path.chmod(mode & stat.S_IRWXU)
        except OSError as error:
            log.warning("%s is open to other users, and cannot be closed: %s", path, error.strerror)
        else:
            log.warning("%s was open to other users (mode %o), and no longer is", path, mode)
