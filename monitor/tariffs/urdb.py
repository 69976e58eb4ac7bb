"""A URDB record as a tariff file, under one of the five kinds of metering of NREL's SAM."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal

from monitor.model.errors import InputError, suggest
from monitor.tariffs.urdb_lines import Document, Schedules, demand_lines, energy_lines
from monitor.tariffs.urdb_record import Record, cannot_express, read_record
from monitor.tariffs.writing import tariff_text

# In the order of SAM's options, each with the settings that it heeds.
METERINGS = {
    "net_metering_kwh": {"true_up_month", "true_up_rate", "roll_over_true_up"},
    "net_metering_money": {"true_up_month", "roll_over_true_up", "sell_rate"},
    "net_billing": {"sell_rate"},
    "net_billing_carryover": {"true_up_month", "credit_same_month", "credit_expires", "sell_rate"},
    "buy_all_sell_all": {"sell_rate"},
}
_ENERGY, _EXPORT, _BANKED = "Energy", "Export credit", "Credit"
_DURATIONS = {"$/day": "day", "$/month": "month", "$/year": "year"}


@dataclass(frozen=True, slots=True)
class NetMetering:
    """What a record does not say: how the utility treats exports."""

    name: str
    true_up_month: int = 12
    true_up_rate: Decimal = Decimal(0)
    roll_over_true_up: bool = False
    credit_same_month: bool = False
    credit_expires: bool = False
    # For tiers that have no `sell` price.
    sell_rate: Decimal | None = None

    def __post_init__(self) -> None:
        if self.name not in METERINGS:
            raise InputError(
                f"--metering: '{self.name}' is unknown. {suggest(self.name, METERINGS)}"
            )

    @property
    def unheeded(self) -> list[str]:
        """The options that were given but mean nothing under this metering."""
        plain = NetMetering.__dataclass_fields__
        given = {key for key in plain.keys() - {"name"} if getattr(self, key) != plain[key].default}
        return [f"--{key.replace('_', '-')}" for key in sorted(given - METERINGS[self.name])]


def from_urdb(text: str, place: str, tariff_id: str, metering: NetMetering) -> str:
    record = read_record(text, place)
    if record.country.upper() not in ("USA", "US", "UNITED STATES"):
        raise InputError(
            f"{place}, country: the record is from {record.country[:40]} and names no currency. "
            "Remove `country`, then put the right currency in the printed file."
        )
    energy = Schedules(record, "energy", place)
    netted = "net_" if metering.name.startswith("net_metering") else ""
    lines = energy_lines(record, energy, {"name": _ENERGY, "charge_per": f"{netted}import_kwh"})
    sales = []
    if metering.name != "net_metering_kwh":
        head = {"name": _EXPORT, "credit_per": f"{netted}export_kwh"}
        sales = energy_lines(record, energy, head, metering.sell_rate)
    sell_all = metering.name == "buy_all_sell_all"
    banks, bank_lines = _banks(metering)
    demand, demand_windows = demand_lines(record, place)
    lines += [*([] if sell_all else sales), *bank_lines, *demand, *_fixed_lines(record, place)]
    lines += _minimum_lines(record, lines, place)
    # Under sell-all the home is billed as if it had no system, so sales come after any minimum.
    lines += sales if sell_all else []

    timed = (energy.periods_in(month) for month in range(1, 13))
    periods = sorted({period for periods in timed if len(periods) > 1 for period in periods})
    document = {
        "id": tariff_id,
        "name": ", ".join(filter(None, (record.utility, record.name)))[:200] or tariff_id,
        "currency": "USD",
        "source": f"OpenEI Utility Rate Database {record.label[:40]}".strip(),
        "confidence": "unconfirmed",
        "notes": _notes(record),
        "billing": {"true_up_month": metering.true_up_month} if banks else {},
        "metering": ({"sell_all": True} if sell_all else {}) | _peak_minutes(record, demand, place),
        "rounding": {"at": "total"},
        "windows": {energy.window_name(p): energy.window(p) for p in periods} | demand_windows,
        "banks": banks,
        "lines": lines,
    }
    return tariff_text(document, f"The tariff made from {place}")


def _banks(metering: NetMetering) -> tuple[Document, list[Document]]:
    line = {"name": _BANKED, "bank": "credit", "offsets": [_ENERGY]}
    if metering.name == "net_metering_kwh":
        if not metering.true_up_rate:
            return {"energy": {"unit": "kWh", "at_true_up": "expire"}}, []
        paid = {"unit": "kWh", "at_true_up": "pay", "price": metering.true_up_rate}
        if not metering.roll_over_true_up:
            return {"energy": paid}, []
        credit = {"unit": "money", "at_true_up": "carry"}
        return {"energy": paid | {"pay_into": "credit"}, "credit": credit}, [line]
    if metering.name not in ("net_metering_money", "net_billing_carryover"):
        return {}, []
    fate = "carry" if metering.roll_over_true_up else "pay"
    line["deposits"] = [_EXPORT]
    waits = {}
    if metering.name == "net_billing_carryover":
        fate = "expire" if metering.credit_expires else "pay"
        waits = {} if metering.credit_same_month else {"from_next_bill": True}
    return {"credit": {"unit": "money", "at_true_up": fate}}, [line | waits]


def _duration(unit: str, place: str) -> str:
    if unit not in _DURATIONS:
        raise cannot_express(place, f"a charge in {unit[:40]}")
    return _DURATIONS[unit]


def _fixed_lines(record: Record, place: str) -> list[Document]:
    price, per = record.fixedmonthlycharge, "month"
    if record.fixedchargefirstmeter:
        price = record.fixedchargefirstmeter
        per = _duration(record.fixedchargeunits, f"{place}, fixedchargeunits")
    return [{"name": "Fixed charge", "charge_per": per, "price": price}] if price else []


def _minimum_lines(record: Record, above: list[Document], place: str) -> list[Document]:
    amounts = {"day": None, "month": record.minmonthlycharge, "year": record.annualmincharge}
    if record.mincharge:
        amounts[_duration(record.minchargeunits, f"{place}, minchargeunits")] = record.mincharge
    lines: list[Document] = []
    for per, amount in amounts.items():
        if amount:
            names = list(dict.fromkeys(line["name"] for line in (*above, *lines)))
            line = {"name": "Minimum charge", "minimum": amount, "per": per, "of": names}
            yearly = {"name": "Yearly minimum charge", "year_ends": 12}
            lines.append(line | yearly if per == "year" else line)
    return lines


def _peak_minutes(record: Record, demand: list[Document], place: str) -> Document:
    if not demand or not record.demandwindow:
        return {}
    if record.demandwindow not in (15, 30, 60):
        raise cannot_express(f"{place}, demandwindow", f"a {record.demandwindow}-minute peak")
    return {"peak_minutes": int(record.demandwindow)}


def _notes(record: Record) -> list[str]:
    notes = ["OpenEI's records leave out taxes and holidays."]
    dates = {"from": record.startdate, "until": record.enddate}
    if stated := [f"{word} {_day(text)}" for word, text in dates.items() if text]:
        notes.append(f"The record is dated {' '.join(stated)}, but is applied to any day.")
    if "hourly" in record.dgrules.lower():
        notes.append(
            "The record nets each hour. For readings finer than that, set interval_minutes = 60 "
            "and net_each_interval = true under [metering]."
        )
    has_minimum = record.mincharge or record.minmonthlycharge or record.annualmincharge
    if re.search(r"minimum (charge|bill)", record.description, re.IGNORECASE) and not has_minimum:
        notes.append("The record's description speaks of a minimum, but its figures have none.")
    return notes


def _day(text: str) -> str:
    """OpenEI's API gives seconds since 1970; other tools give milliseconds or ISO text."""
    if found := re.fullmatch(r"(\d{9,10})(000)?(\.0)?", text, re.ASCII):
        return str(datetime.fromtimestamp(int(found[1]), UTC).date())
    return text[:10]
