"""Queries on sites."""

from collections.abc import Collection

import msgspec
from sqlalchemy import Connection, bindparam, select

from monitor.model.errors import InputError, suggest
from monitor.model.site import Site
from monitor.store.counters import SITES_CHANGED, raise_counter
from monitor.store.dialects import among, upsert
from monitor.store.tables.sites import sites

_CURRENCY = select(sites.c.currency).where(sites.c.id == bindparam("site_id"))
_DOCUMENTS = select(sites.c.id, sites.c.document).order_by(sites.c.id)


class Place(msgspec.Struct):
    latitude: float
    longitude: float
    timezone: str


_decode_place = msgspec.json.Decoder(Place).decode


def find_site(connection: Connection, site_id: str) -> Site | None:
    document = connection.scalar(select(sites.c.document).where(sites.c.id == site_id))
    return None if document is None else Site.model_validate_json(document)


def load_site(connection: Connection, site_id: str) -> Site:
    if site := find_site(connection, site_id):
        return site
    raise InputError(
        f"There is no site '{site_id}'. {suggest(site_id, site_ids(connection))} "
        "`sunledger site add FILE` adds one."
    )


def site_ids(connection: Connection) -> list[str]:
    return list(connection.scalars(select(sites.c.id).order_by(sites.c.id)))


def all_sites(connection: Connection) -> list[Site]:
    documents = connection.scalars(select(sites.c.document).order_by(sites.c.id))
    return [Site.model_validate_json(document) for document in documents]


def site_places(connection: Connection) -> dict[str, Place]:
    """By id. It is many times cheaper than `all_sites`."""
    places = {}
    for site_id, document in connection.execute(_DOCUMENTS):
        try:
            places[site_id] = _decode_place(document)
        except msgspec.DecodeError:
            # Whichever job loads the site will say what is wrong with it.
            places[site_id] = Place(0, 0, "UTC")
    return places


def find_sites(connection: Connection, site_ids: Collection[str]) -> dict[str, Site]:
    """By id. Those that do not exist are left out."""
    documents = site_documents(connection, site_ids)
    return {site_id: Site.model_validate_json(each) for site_id, each in documents.items()}


def site_documents(connection: Connection, site_ids: Collection[str]) -> dict[str, str]:
    return dict(connection.execute(_DOCUMENTS.where(among(sites.c.id, site_ids))).all())


def chosen_site_ids(connection: Connection, named: Collection[str]) -> list[str]:
    """Those named, each once, or all if none is."""
    if not named:
        return site_ids(connection)
    known = set(connection.scalars(select(sites.c.id).where(among(sites.c.id, named))))
    return [
        each if each in known else load_site(connection, each).id for each in dict.fromkeys(named)
    ]


def site_currencies(connection: Connection, site_ids: Collection[str]) -> dict[str, str]:
    query = select(sites.c.id, sites.c.currency).where(among(sites.c.id, site_ids))
    return dict(connection.execute(query).all())


def site_currency(connection: Connection, site_id: str) -> str:
    return str(connection.execute(_CURRENCY, {"site_id": site_id}).scalar_one())


def save_site(connection: Connection, site: Site, currency: str, now_ms: int) -> None:
    values = {
        "account": site.account,
        "currency": currency,
        "document": site.model_dump_json(exclude_unset=True, by_alias=True),
        "changed_ms": now_ms,
    }
    insert = upsert(connection, sites).values(id=site.id, added_ms=now_ms, **values)
    connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_=values))
    raise_counter(connection, SITES_CHANGED)
