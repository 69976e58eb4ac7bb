"""The one sentence that leads a payback report."""

from dataclasses import asdict
from datetime import date
from decimal import Decimal

from monitor.finance.gap import Gap, GapDetail
from monitor.finance.timeline import NEVER, months_apart

_NUMBERS = "One Two Three Four Five Six Seven Eight Nine Ten Eleven Twelve"
# For a loss, and for a gain.
_CAUSES = {
    "outages": ("outages and faults", "fewer faults"),
    "degradation": ("faster ageing of the panels", "slower ageing of the panels"),
    "added_arrays": ("the added panels", "the added panels"),
    "before_records": ("lower savings before the records", "higher savings before the records"),
    "weather": ("less sun or yield than promised", "more sun or yield than promised"),
    "export_prices": ("lower export prices", "higher export prices"),
    "import_prices": ("lower savings on each kWh used", "higher savings on each kWh used"),
    "consumption": ("less solar power used at home", "more solar power used at home"),
    "costs": ("running costs", "other income"),
}
# A gap under this share of what was promised so far explains nothing.
_NOTABLE_SHARE = Decimal("0.02")


def headline(
    promised_month: str,
    likely_month: str | None,
    repaid: bool,
    promised_to_date: Decimal,
    gap: Gap,
    detail: GapDetail,
    investment_change: Decimal,
) -> str:
    """`investment_change` is what has been invested beyond what the promise counted on."""
    if likely_month is None:
        return "There is no forecast: see the notes."
    if likely_month == NEVER == promised_month:
        return "Not expected to pay back within its life, nor was that promised."
    if likely_month == NEVER:
        lead, sign = "Not expected to pay back within its life", -1
    elif promised_month == NEVER:
        lead, sign = f"Pays back in {likely_month}, which was not promised", 1
    else:
        late = months_apart(
            *(date.fromisoformat(f"{m}-01") for m in (promised_month, likely_month))
        )
        if not late:
            verb = "Paid back" if repaid else "On course to pay back"
            return f"{verb} in {likely_month}, as promised."
        lead, sign = (
            f"{_length(abs(late))} {'behind' if late > 0 else 'ahead'}",
            -1 if late > 0 else 1,
        )
        if repaid:
            lead = f"Paid back in {likely_month}, {lead.lower()}"
    parts = asdict(detail) | {"consumption": gap.consumption, "costs": gap.costs}
    helping = {name: amount * sign for name, amount in parts.items() if amount * sign > 0}
    so_far = sum(parts.values(), Decimal(0)) * sign
    if so_far <= _NOTABLE_SHARE * abs(promised_to_date):
        if investment_change * sign < 0:
            return f"{lead}: the investment is {'larger' if sign < 0 else 'smaller'} than promised."
        return f"{lead}: mostly the prices, costs or output that are expected from here on."
    main = max(helping, key=lambda name: helping[name])
    extent = "mostly" if 2 * helping[main] > sum(helping.values()) else "above all"
    return f"{lead}: {extent} {_CAUSES[main][sign > 0]}."


def _length(months: int) -> str:
    count, unit = (months, "month") if months < 24 else (round(months / 12), "year")
    number = _NUMBERS.split()[count - 1] if count <= 12 else str(count)
    words = f"{number} {unit}{'s' * (count > 1)}"
    return f"About {words.lower()}" if unit == "year" and months % 12 else words
