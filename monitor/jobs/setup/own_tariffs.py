"""Tariffs that somebody picks, types or adds prices to on a page."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal

import tomli_w
from sqlalchemy import Connection

from monitor.jobs.access.tenants import may_change_tariff, save_tariff, visible_tariff_ids
from monitor.jobs.setup.site_answers import PLACE, numbered
from monitor.jobs.setup.tariffs import count_prices, load_prices
from monitor.model.accounts import Viewer
from monitor.model.errors import InputError
from monitor.model.money import parse_decimal
from monitor.model.site import Site
from monitor.sources.price_files import price_csv
from monitor.store.database import Store
from monitor.store.tariffs import find_tariff, load_tariff, save_prices, shipped_texts
from monitor.tariffs import Tariff
from monitor.tariffs.writing import flat_tariff

# A fleet may have a tariff for each of its sites, and no list should.
_MOST_OFFERED = 100
_NAMING_LINE = re.compile(r"^[ \t]*(id|name)[ \t]*=.*\n?", re.MULTILINE)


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
        tariff = load_tariff(connection, tariff_id)
        shared = not may_change_tariff(connection, viewer, tariff_id)
    # Before any copy is made, so that a wrong file leaves none behind.
    text = price_csv(data, name)
    count_prices(tariff, series, text, name)
    # One site's supplier is not everyone's, even if an admin is doing the typing.
    if shared or tariff_id in shipped_texts():
        stem, title = f"{site.id}-{tariff_id}", f"{tariff.name}, with loaded prices"
        tariff_id = _save_copy(store, viewer, tariff, stem, title, tariff.source.text)
    load_prices(store, tariff_id, series, text, name)
    return tariff_id


def keep_apart(
    store: Store, viewer: Viewer, site: Site, tariff_id: str, typed: Mapping[str, str], start: date
) -> tuple[str, Mapping[str, str]]:
    """The tariff and parameters for a new contract, such that the bills before it stand.

    A site has one value for each parameter, so a new value needs a tariff with a new name for it.
    """
    with store.reading() as connection:
        tariff = load_tariff(connection, tariff_id)
        others = [
            load_tariff(connection, c.tariff) for c in site.tariff_history if c.start != start
        ]
    in_use = {name for other in others for name in (*other.file.parameters, *other.file.rates)}
    changed = [
        name
        for name, text in typed.items()
        if name in in_use
        and site.tariff_parameters.get(name) != (parse_decimal(text, name) if text else None)
    ]
    if not changed:
        return tariff_id, typed
    names = {
        name: f"{name.partition('_from_20')[0]}_from_{start:%Y_%m_%d}"
        for name in (*tariff.file.parameters, *changed)
    }
    pattern = rf"\b({'|'.join(map(re.escape, names))})\b"
    text = re.sub(pattern, lambda found: names[found[0]], tariff.source.text)
    title = f"{tariff.name.partition(', from 20')[0]}, from {start}"
    copy = _save_copy(store, viewer, tariff, f"{site.id}-{start}", title, text)
    return copy, {names.get(name, name): value for name, value in typed.items()}


def _save_copy(store: Store, viewer: Viewer, of: Tariff, stem: str, title: str, text: str) -> str:
    """With the prices that the original has."""
    head, mark, tables = text.partition("\n[")
    body = _NAMING_LINE.sub("", head) + mark + tables
    tariff_id = _save_new(
        store, viewer, stem, lambda new_id: tomli_w.dumps({"id": new_id, "name": title}) + body
    )
    with store.writing() as connection:
        for series, texts in of.source.series.items():
            for prices in texts:
                save_prices(connection, tariff_id, series, prices)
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
    return save_tariff(store, viewer, text(tariff_id), PLACE, for_one_site=True).id
