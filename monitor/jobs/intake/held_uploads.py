"""Uploaded files, kept between their preview and their import."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import msgspec

from monitor.model.errors import InputError
from monitor.store.database import Store

Files = Sequence[tuple[str, bytes]]
_KEPT_FOR = timedelta(days=1)


def hold(store: Store, site_id: str, files: Files, now: datetime) -> str:
    """A site holds one upload at a time. Returns the ticket that fetches it."""
    path, packed = _path(store, site_id), msgspec.msgpack.encode(files)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    for other in path.parent.iterdir():
        with suppress(FileNotFoundError):
            if other.stat().st_mtime < (now - _KEPT_FOR).timestamp():
                other.unlink()
    path.touch(mode=0o600)
    path.write_bytes(packed)
    return _ticket(packed)


def held(store: Store, site_id: str, ticket: str) -> Files:
    """Exactly the files that were previewed."""
    with suppress(FileNotFoundError):
        if _ticket(packed := _path(store, site_id).read_bytes()) == ticket:
            return msgspec.msgpack.decode(packed, type=list[tuple[str, bytes]])
    raise InputError("That upload is no longer here. Choose the file again.")


def release(store: Store, site_id: str) -> None:
    _path(store, site_id).unlink(missing_ok=True)


def _path(store: Store, site_id: str) -> Path:
    return store.home / "uploads" / f"{site_id}.held"


def _ticket(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()
