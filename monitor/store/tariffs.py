"""Queries on tariffs. A user's own tariff hides a shipped one of the same id."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from hashlib import sha256

from sqlalchemy import Connection, delete, func, insert, select

from monitor.model.errors import InputError, suggest
from monitor.sources.disk import read_text, shipped
from monitor.store.dialects import upsert
from monitor.store.tables.tariffs import tariff_prices, tariff_snapshots, tariff_texts, tariffs
from monitor.tariffs import Tariff, TariffSource, parse_tariff

_MOST_PARSED = 64
# By the digests of their contents, so an entry is right for any store and never goes stale.
_parsed: dict[str, Tariff] = {}


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


@cache
def shipped_texts() -> Mapping[str, str]:
    return {path.stem: read_text(path) for path in sorted(shipped("tariffs").glob("*.toml"))}


def own_tariff_ids(connection: Connection) -> list[str]:
    return list(connection.scalars(select(tariffs.c.id).order_by(tariffs.c.id)))


def tariff_ids(connection: Connection) -> list[str]:
    return sorted({*own_tariff_ids(connection), *shipped_texts()})


def find_tariff(connection: Connection, tariff_id: str) -> Tariff | None:
    own = connection.scalar(select(tariffs.c.text_digest).where(tariffs.c.id == tariff_id))
    text = _text(connection, own) if own else shipped_texts().get(tariff_id)
    return None if text is None else with_loaded_prices(connection, tariff_id, text)


def load_tariff(connection: Connection, tariff_id: str) -> Tariff:
    if tariff := find_tariff(connection, tariff_id):
        return tariff
    raise InputError(
        f"There is no tariff '{tariff_id}'. {suggest(tariff_id, tariff_ids(connection))} "
        "`sunledger tariff add FILE` adds one."
    )


def with_loaded_prices(connection: Connection, tariff_id: str, text: str) -> Tariff:
    """A tariff file together with the prices that have been loaded under its id."""
    query = select(tariff_prices.c.series, tariff_prices.c.text_digest)
    query = query.where(tariff_prices.c.tariff_id == tariff_id).order_by(tariff_prices.c.position)
    series: dict[str, list[str]] = {}
    for name, digest in connection.execute(query):
        series.setdefault(name, []).append(digest)
    return _parse(connection, _contents(_digest(text), series), lambda: text, tariff_id)


def save_tariff(connection: Connection, tariff: Tariff) -> None:
    values = {"text_digest": _keep_text(connection, tariff.source.text)}
    row = upsert(connection, tariffs).values(id=tariff.id, **values)
    connection.execute(row.on_conflict_do_update(index_elements=["id"], set_=values))


def save_prices(connection: Connection, tariff_id: str, series: str, text: str) -> None:
    """A file that was loaded before moves to the end, where it overrides the others."""
    digest = _keep_text(connection, text)
    ours = (tariff_prices.c.tariff_id == tariff_id) & (tariff_prices.c.series == series)
    connection.execute(delete(tariff_prices).where(ours, tariff_prices.c.text_digest == digest))
    last = connection.scalar(select(func.max(tariff_prices.c.position)).where(ours)) or 0
    values = {"tariff_id": tariff_id, "series": series, "position": last + 1, "text_digest": digest}
    connection.execute(insert(tariff_prices).values(values))


def forget_prices(connection: Connection, tariff_id: str, series: str) -> None:
    ours = (tariff_prices.c.tariff_id == tariff_id) & (tariff_prices.c.series == series)
    connection.execute(delete(tariff_prices).where(ours))


def digest_of(tariff: Tariff) -> str:
    """It changes whenever the tariff's text or its loaded prices do."""
    return _digest(_contents_of(tariff))


def snapshot(connection: Connection, tariff: Tariff) -> str:
    """Keep the tariff as it is now, for ever. Returns its digest."""
    digest = digest_of(tariff)
    kept = select(tariff_snapshots.c.digest).where(tariff_snapshots.c.digest == digest)
    if connection.scalar(kept) is None:
        source = tariff.source
        for text in (source.text, *(text for texts in source.series.values() for text in texts)):
            _keep_text(connection, text)
        row = upsert(connection, tariff_snapshots).values(
            digest=digest, contents=_contents_of(tariff)
        )
        connection.execute(row.on_conflict_do_nothing())
    return digest


def load_snapshot(connection: Connection, digest: str) -> Tariff:
    query = select(tariff_snapshots.c.contents).where(tariff_snapshots.c.digest == digest)
    contents = connection.scalar(query)
    if contents is None or _digest(contents) != digest:
        raise _damaged(digest)
    text_digest = json.loads(contents)["text"]
    return _parse(connection, contents, lambda: _text(connection, text_digest), digest[:12])


def _contents(text_digest: str, series: Mapping[str, Sequence[str]]) -> str:
    return json.dumps({"text": text_digest, "series": series}, sort_keys=True)


@lru_cache(maxsize=_MOST_PARSED)
def _contents_of(tariff: Tariff) -> str:
    series = {name: list(map(_digest, texts)) for name, texts in tariff.source.series.items()}
    return _contents(_digest(tariff.source.text), series)


def _parse(connection: Connection, contents: str, text: Callable[[], str], name: str) -> Tariff:
    if (tariff := _parsed.get(contents)) is None:
        series = {
            series: tuple(_text(connection, digest) for digest in digests)
            for series, digests in json.loads(contents)["series"].items()
        }
        tariff = parse_tariff(TariffSource(text(), series), f"Tariff '{name}'")
        if len(_parsed) >= _MOST_PARSED:
            _parsed.clear()
        _parsed[contents] = tariff
    return tariff


def _keep_text(connection: Connection, text: str) -> str:
    digest = _digest(text)
    row = upsert(connection, tariff_texts).values(digest=digest, text=text)
    connection.execute(row.on_conflict_do_nothing())
    return digest


def _text(connection: Connection, digest: str) -> str:
    query = select(tariff_texts.c.text).where(tariff_texts.c.digest == digest)
    text: str | None = connection.scalar(query)
    if text is None or _digest(text) != digest:
        raise _damaged(digest)
    return text


def _damaged(digest: str) -> InputError:
    return InputError(
        f"The stored tariff {digest[:12]} is missing or has been altered. Restore a backup."
    )
