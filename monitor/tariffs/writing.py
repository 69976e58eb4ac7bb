"""Tariff files written for people to read and edit."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import tomli_w

from monitor.tariffs.tariff import TariffSource, parse_tariff

_WIDTH = 96
_SECTIONS_OF_TABLES = ("banks",)


def tariff_text(document: Mapping[str, Any], place: str) -> str:
    """The document as a checked tariff file, with a [[lines]] table for each line."""
    blocks = [_pairs({k: v for k, v in document.items() if k != "lines" and type(v) is not dict})]
    for name, section in document.items():
        if name == "lines":
            blocks += [f"[[lines]]\n{_pairs(line)}" for line in section]
        elif name in _SECTIONS_OF_TABLES:
            blocks += [f"[{name}.{key}]\n{_pairs(table)}" for key, table in section.items()]
        elif type(section) is dict and section:
            blocks.append(f"[{name}]\n{_pairs(section)}")
    text = "\n".join(blocks)
    parse_tariff(TariffSource(text), place)
    return text


def flat_tariff(tariff_id: str, currency: str, import_price: Decimal, export_price: Decimal) -> str:
    lines = [
        {"name": "Import", "charge_per": "import_kwh", "price": import_price},
        {"name": "Export", "credit_per": "export_kwh", "price": export_price},
    ]
    return tariff_text({"id": tariff_id, "currency": currency, "lines": lines}, "The flat tariff")


def _pairs(table: Mapping[str, Any]) -> str:
    # tomli_w alone would give every block and window a table of its own.
    lines = []
    for key, value in table.items():
        line = f"{key} = {_inline(value)}"
        if len(line) > _WIDTH and isinstance(value, list):
            line = f"{key} = [\n" + "".join(f"  {_inline(item)},\n" for item in value) + "]"
        lines.append(f"{line}\n")
    return "".join(lines)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, str):
        value = re.sub(r"[\x7f-\x9f\ud800-\udfff]", "?", value)
    return tomli_w.dumps({"x": value}).removeprefix("x = ").rstrip("\n")
