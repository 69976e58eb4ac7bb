"""Files that hold secrets: readable by their owner alone, and replaced whole."""

import os
import secrets
import tempfile
from pathlib import Path


def write_private(path: Path, text: str) -> None:
    handle, scratch = tempfile.mkstemp(dir=path.parent)
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(handle)
    Path(scratch).replace(path)


def lasting_secret(path: Path) -> str:
    """Twenty random letters and digits (about 100 bits), made on first use."""
    if not path.exists():
        alphabet = "abcdefghijklmnopqrstuvwxyz0123456789"
        write_private(path, "".join(secrets.choice(alphabet) for _ in range(20)))
    return path.read_text(encoding="utf-8").strip()
