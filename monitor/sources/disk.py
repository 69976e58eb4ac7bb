"""Files on disk: those that users name, and those shipped in the wheel."""

from pathlib import Path

from monitor.model.documents import MAX_DOCUMENT_BYTES, decode_text
from monitor.model.errors import InputError

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped(folder: str) -> Path:
    """A folder under config/, which a wheel carries inside the package."""
    in_wheel = _PACKAGE / "shipped_config"
    return (in_wheel if in_wheel.is_dir() else _PACKAGE.parent / "config") / folder


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            data = b"" if path.stat().st_size > max_bytes else file.read(max_bytes + 1)
            too_large = max(len(data), path.stat().st_size) > max_bytes
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: {reason}. Check the path.") from None
    if too_large:
        raise InputError(
            f"{path} is over the limit of {max_bytes:,} bytes. Check that it is the right file, "
            "or split it."
        )
    return data


def read_text(path: Path, max_bytes: int = MAX_DOCUMENT_BYTES) -> str:
    return decode_text(read_bytes(path, max_bytes), str(path))
