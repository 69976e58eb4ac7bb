"""A record of OpenEI's Utility Rate Database, read and checked."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from monitor.model.documents import Table, validate
from monitor.model.errors import InputError
from monitor.tariffs.lines import LARGEST_FIGURE, Number

# What we cannot express, by the field that holds it.
_UNSUPPORTED = {
    "coincidentratestructure": "a coincident demand charge",
    "demandratchetpercentage": "a demand ratchet",
    "lookbackpercent": "a demand ratchet",
    "demandreactivepowercharge": "a reactive power charge",
}
_HARMLESS = re.compile(r"coincident.*|lookback.*|fixedchargeeaaddl|.*(comments|attrs)")
_LOOKS_LIKE_MONEY = re.compile(r"charge|rate|price|structure|schedule|adjust|tax", re.IGNORECASE)


def _bound(given: object) -> object:
    # SAM and others write "no bound" as 1e38.
    return None if isinstance(given, int | Decimal) and given > LARGEST_FIGURE else given


class Tier(Table):
    rate: Number | None = None
    adj: Number | None = None
    sell: Number | None = None
    max: Annotated[Number | None, BeforeValidator(_bound)] = None
    unit: str | None = None


_Year = Field(min_length=12, max_length=12)
Index = Annotated[int, Field(ge=0)]
Structure = Annotated[list[Annotated[list[Tier], Field(max_length=50)]], Field(max_length=48)]
Schedule = Annotated[list[Annotated[list[Index], Field(min_length=24, max_length=24)]], _Year]


class Record(BaseModel):
    """Only the fields that bear on a bill: a record has dozens of others."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    label: str = ""
    name: str = ""
    utility: str = ""
    country: str = "USA"
    dgrules: str = ""
    description: str = ""
    startdate: str = ""
    enddate: str = ""

    energyratestructure: Structure
    energyweekdayschedule: Schedule
    energyweekendschedule: Schedule
    fueladjustmentsmonthly: Annotated[list[Number], _Year] = [Decimal(0)] * 12

    demandratestructure: Structure = []
    demandweekdayschedule: Schedule = []
    demandweekendschedule: Schedule = []
    demandrateunit: str = "kW"
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[Index], _Year] = []
    flatdemandunit: str = "kW"
    demandunits: str = "kW"
    demandwindow: Number | None = None

    fixedchargefirstmeter: Number | None = None
    fixedchargeunits: str = "$/month"
    fixedmonthlycharge: Number | None = None
    mincharge: Number | None = None
    minchargeunits: str = "$/month"
    minmonthlycharge: Number | None = None
    annualmincharge: Number | None = None


def read_record(text: str, place: str) -> Record:
    fields = {
        key: value for key, value in _unwrap(text, place).items() if value not in (None, "", [])
    }
    for key, value in fields.items():
        if key in Record.model_fields or not _is_set(value):
            continue
        if key in _UNSUPPORTED:
            raise cannot_express(f"{place}, {key}", _UNSUPPORTED[key])
        if _LOOKS_LIKE_MONEY.search(key) and not _HARMLESS.fullmatch(key):
            raise InputError(
                f"{place}, {key[:60]}: this field may change the bill, and it is not one that we "
                "know. Use the record as OpenEI's API gives it, with detail=full."
            )
    return validate(Record, fields, place)


def cannot_express(place: str, feature: str) -> InputError:
    return InputError(
        f"{place}: a tariff file cannot express {feature}. To do without it, take it out of the "
        "record."
    )


def _unwrap(text: str, place: str) -> Mapping[str, Any]:
    """The API wraps records in `items`, and some tools encode the result a second time."""
    try:
        found = json.loads(text, parse_float=Decimal)
        if isinstance(found, str):
            found = json.loads(found, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"{place} is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError(f"{place} is nested too deeply. Is it the right file?") from None
    if isinstance(found, dict) and "items" in found:
        found = found["items"]
    if isinstance(found, list):
        if len(found) != 1:
            raise InputError(f"{place} holds {len(found)} records. Give a file with just one.")
        found = found[0]
    if not isinstance(found, dict):
        raise InputError(f"{place} is not a record of OpenEI's Utility Rate Database.")
    return found


def _is_set(value: object) -> bool:
    """Whether there is anything but zeros in it."""
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += [inner for key, inner in item.items() if key not in ("unit", "max")]
        elif isinstance(item, list):
            pending += item
        elif item:
            return True
    return False
