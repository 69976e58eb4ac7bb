"""A site as a form sees it: answers by their paths in the site file, such as `arrays.0.kwp`."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import count
from typing import Any

from sqlalchemy import Connection

from monitor.model.documents import parse_toml, validate
from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.sources.site_files import site_to_toml
from monitor.store.site_lists import site_names
from monitor.store.tariffs import load_tariff

PLACE = "The form"
Document = dict[str, Any]


def document_of(site: Site) -> Document:
    return parse_toml(site_to_toml(site), PLACE)


def answers_of(site: Site) -> dict[str, str]:
    def walk(path: str, value: object) -> Iterator[tuple[str, str]]:
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(f"{path}{key}.", item)
        else:
            yield path[:-1], f"{value.normalize():f}" if isinstance(value, Decimal) else str(value)

    return dict(walk("", document_of(site)))


def with_answers(document: Document, answers: Mapping[str, str]) -> Site:
    """An empty answer takes its key away, and an array with none but empty answers goes too.

    What the form does not ask about stays as it is.
    """
    arrays = dict(enumerate(document.get("arrays", ())))
    document = document | {"arrays": {str(n): dict(array) for n, array in arrays.items()}}
    for path, answer in answers.items():
        *parents, key = path.split(".")
        table = document
        for parent in parents:
            table[parent] = dict(table.get(parent, {}))
            table = table[parent]
        table.pop(key, None)
        if answer:
            table[key] = answer
    return validate(Site, _tidied(document, answers), PLACE)


def _tidied(document: Document, answers: Mapping[str, str]) -> Document:
    def answered(index: str) -> bool:
        own = [text for path, text in answers.items() if path.startswith(f"arrays.{index}.")]
        return not own or any(own)

    def without_empty(table: Document) -> Document:
        inner = {k: without_empty(v) if isinstance(v, dict) else v for k, v in table.items()}
        return {key: value for key, value in inner.items() if value != {}}

    arrays = [array for index, array in document["arrays"].items() if answered(index)]
    return {"investment": {}} | without_empty(document) | {"arrays": arrays or [{}]}


def with_tariff(
    connection: Connection,
    document: Document,
    tariff_id: str,
    parameters: Mapping[str, str],
    start: date | None = None,
) -> Document:
    """From a day on or, without one, in place of the latest tariff."""
    changes = [dict(change) for change in document.get("tariff_changes", ())]
    document = dict(document)
    if start is not None and start > document["commissioned"]:
        changes = [change for change in changes if change["start"] != start]
        changes.append({"start": start, "tariff": tariff_id})
    elif changes and start is None:
        changes[-1]["tariff"] = tariff_id
    else:
        document["tariff"] = tariff_id
    document["tariff_changes"] = sorted(changes, key=lambda change: change["start"])
    document["tariff_parameters"] = document.get("tariff_parameters", {}) | dict(parameters)
    return _with_known_parameters(connection, document)


def without_tariff_change(connection: Connection, site: Site, start: date) -> Site:
    document = document_of(site)
    changes = [c for c in document.get("tariff_changes", ()) if c["start"] != start]
    return with_answers(
        _with_known_parameters(connection, document | {"tariff_changes": changes}), {}
    )


def with_tariff_renamed(site: Site, old: str, new: str) -> Site:
    document = document_of(site)
    for table in (document, *document.get("tariff_changes", ())):
        if table["tariff"] == old:
            table["tariff"] = new
    return with_answers(document, {})


def _with_known_parameters(connection: Connection, document: Document) -> Document:
    ids = [document["tariff"], *(change["tariff"] for change in document["tariff_changes"])]
    files = [load_tariff(connection, each).file for each in ids]
    known = {name for file in files for name in (*file.parameters, *file.rates)}
    given = document.get("tariff_parameters", {}).items()
    tidy = {"tariff_parameters": {k: v for k, v in given if k in known and v != ""}}
    return {key: value for key, value in (document | tidy).items() if value != []}


def with_device(site: Site, profile_id: str, settings: Mapping[str, str]) -> Site:
    document, taken = document_of(site), {device.id for device in site.devices}
    device_id = next(name for name in numbered(profile_id) if name not in taken)
    device = {"id": device_id, "profile": profile_id} | {k: v for k, v in settings.items() if v}
    return with_answers(document | {"devices": [*document.get("devices", ()), device]}, {})


def without_device(site: Site, device_id: str) -> Site:
    document = document_of(site)
    kept = [device for device in document.get("devices", ()) if device["id"] != device_id]
    if len(kept) == len(site.devices):
        raise InputError("That device is not listed any more.")
    return with_answers(document | {"devices": kept}, {})


def free_site_id(connection: Connection, name: str) -> str:
    """From the site's name, since it shows in addresses and topics."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    stem = "-".join(re.findall(r"[a-z0-9]+", letters))[:30].strip("-") or "home"
    taken = {site_id.lower() for site_id in site_names(connection, None)}
    return next(each for each in numbered(stem) if each not in taken)


def numbered(stem: str) -> Iterator[str]:
    yield stem[:58]
    yield from (f"{stem[:58]}-{number}" for number in count(2))
