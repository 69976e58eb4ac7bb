"""Tariffs that somebody picks, types or adds prices to on a page."""

import re
import tempfile
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from sqlalchemy import Connection

from monitor.jobs.site_answers import PLACE, numbered
from monitor.jobs.tariffs import load_prices
from monitor.jobs.tenants import may_change_tariff, save_tariff, visible_tariff_ids
from monitor.model.accounts import Viewer
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.store.database import Store
from monitor.store.tariffs import find_tariff, load_tariff, save_prices, shipped_texts
from monitor.tariffs import Tariff
from monitor.tariffs.writing import flat_tariff

# A fleet may have a tariff for each of its sites, and no list should.
_MOST_OFFERED = 100
_ID_LINE = re.compile(r"""^\s*["']?id["']?\s*=.*$""", re.MULTILINE)


def tariffs_on_offer(
    connection: Connection, viewer: Viewer, site: Site | None, currency: str | None
) -> list[Tariff]:
    """By name. A site keeps its currency, so it is offered no other."""
    own = {change.tariff for change in site.tariff_history} if site else set()
    ids = sorted(
        visible_tariff_ids(connection, viewer),
        key=lambda name: (name not in own, name not in shipped_texts(), name),
    )
    found = (load_tariff(connection, name) for name in ids[:_MOST_OFFERED])
    return sorted(
        (t for t in found if currency in (None, t.currency)), key=lambda t: t.name.lower()
    )


def save_flat_tariff(
    store: Store, viewer: Viewer, site_id: str, currency: str, bought: Decimal, sold: Decimal
) -> str:
    """Under an id of its own, so that the bills on earlier prices stay as they are."""

    def text(tariff_id: str) -> str:
        lines = flat_tariff(tariff_id, currency, bought, sold)
        return f'name = "{currency} {bought:f} a kWh bought, {sold:f} sold"\n{lines}'

    return _save_new(store, viewer, f"{site_id}-flat", text)


def load_own_prices(
    store: Store, viewer: Viewer, site: Site, tariff_id: str, series: str, name: str, data: bytes
) -> str:
    """The id of the tariff that has the prices now: a copy, if others use this one."""
    if all(change.tariff != tariff_id for change in site.tariff_history):
        raise InputError("This site is not on that tariff any more. Load the page again.")
    with store.reading() as connection:
        source = load_tariff(connection, tariff_id).source
        shared = not may_change_tariff(connection, viewer, tariff_id)
    # One site's supplier is not everyone's, even if an admin is doing the typing.
    if shared or tariff_id in shipped_texts():
        tariff_id = _save_new(
            store,
            viewer,
            f"{site.id}-{tariff_id}",
            lambda new_id: _ID_LINE.sub(f'id = "{new_id}"', source.text, 1),
        )
        with store.writing() as connection:
            for each, texts in source.series.items():
                for text in texts:
                    save_prices(connection, tariff_id, each, text)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prices")
        path.write_bytes(data)
        try:
            load_prices(store, tariff_id, series, path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    return tariff_id


def _save_new(store: Store, viewer: Viewer, stem: str, text: Callable[[str], str]) -> str:
    """A form that is sent again finds the tariff that it made before."""
    with store.reading() as connection:
        for tariff_id in numbered(stem):
            found = find_tariff(connection, tariff_id)
            if found is None or (
                found.source.text == text(tariff_id)
                and may_change_tariff(connection, viewer, tariff_id)
            ):
                break
    return save_tariff(store, viewer, text(tariff_id), PLACE).id
