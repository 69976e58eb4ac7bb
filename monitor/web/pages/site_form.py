"""The questions about a site and its tariff. Each is named by its path in the site file."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

from monitor.model.errors import InputError
from monitor.model.site import Site
from monitor.web.access import save_site
from monitor.web.pages.visit import Visit

if TYPE_CHECKING:
    from monitor.jobs.setup.site_answers import Document


class Question(NamedTuple):
    name: str
    label: str
    hint: str | None = None
    type: str = "number"
    required: bool = False


PLACE_QUESTIONS = (
    Question("name", "Name", "Such as Home.", "text"),
    Question("commissioned", "Switched on", "The panels' first day.", "date", True),
    Question("timezone", "Time zone", "Such as Europe/Amsterdam.", "text", True),
    Question("latitude", "Latitude", "From a map. South is minus.", required=True),
    Question("longitude", "Longitude", "West is minus.", required=True),
)
MONEY_QUESTIONS = (
    Question("investment.cost", "What it cost", "With the battery, if any.", required=True),
    Question("investment.subsidy", "Subsidy", "If you received any."),
    Question("consumption.yearly_kwh", "Yearly use, kWh", "Optional. From an old bill."),
)
QUOTE_QUESTIONS = (
    Question("quote.yearly_kwh", "Quoted output, kWh a year"),
    Question("quote.yearly_savings", "Quoted savings a year"),
    Question("quote.payback_years", "Or quoted payback, years"),
)
FURTHER_QUESTIONS = (
    Question("account", "Utility account number", type="text"),
    Question("billing_day", "Billing day", "The day of the month on which a bill starts."),
    Question("true_up_month", "Month of the yearly settlement", "1 to 12, under net metering."),
    Question("connection_kw", "Grid connection, kW", "Left empty: 55."),
    Question("export_limit_kw", "Export limit, kW", "0 if you may not export."),
    Question("weather.yearly_kwh_per_kwp", "Usual yield, kWh per kWp a year"),
    Question("lifetime_years", "Life, years", "Left empty: 25."),
    Question("assumptions.deposit_percent", "Bank interest, %", "Left empty: 2."),
    Question("assumptions.discount_percent", "Discount rate, %", "Left empty: 4."),
    Question("assumptions.price_growth.import_percent", "Rise in grid prices, % a year"),
    Question("assumptions.inverter_replacement.after_years", "New inverter after, years"),
    Question("assumptions.inverter_replacement.cost", "Cost of a new inverter"),
)
SITE_QUESTIONS = (*PLACE_QUESTIONS, *MONEY_QUESTIONS, *QUOTE_QUESTIONS, *FURTHER_QUESTIONS)
_KEY = re.compile(r"The form(?:, ([\w.\[\]]+))?")


def array_questions(index: int) -> list[Question]:
    path = f"arrays.{index}"
    later = Question(f"{path}.commissioned", "Added on", "Only if later than the rest.", "date")
    return [
        Question(f"{path}.kwp", "Size, kWp", "10 panels of 400 W are 4 kWp.", required=not index),
        Question(f"{path}.tilt", "Tilt, degrees", "Optional. 0 is flat."),
        Question(f"{path}.azimuth", "Facing, degrees", "Optional. East 90, south 180."),
        *[later] * bool(index),
    ]


def site_from_form(visit: Visit, document: "Document", questions: Iterable[Question]) -> Site:
    from monitor.jobs.setup.site_answers import with_answers

    return with_answers(document, {each.name: visit.text(each.name) for each in questions})


def save(visit: Visit, site: Site, new: bool = False) -> None:
    """And bring its figures up to date."""
    from monitor.jobs.catch_up import catch_up
    from monitor.jobs.setup.site_answers import PLACE
    from monitor.sources.site_files import site_to_toml

    save_site(visit.request, site_to_toml(site), PLACE, None if new else site.id)
    catch_up(visit.store, site.id, visit.now)


def with_chosen_tariff(
    visit: Visit, document: "Document", currency: str, start: date | None = None
) -> "Document":
    from monitor.jobs.access.tenants import visible_tariff_ids
    from monitor.jobs.setup.own_tariffs import keep_apart, save_flat_tariff
    from monitor.jobs.setup.site_answers import with_tariff
    from monitor.model.money import minor_digits

    if not (chosen := visit.text("tariff")):
        minor_digits(currency)
        prices = (visit.number(f"{way}_price", f"The {way} price") for way in ("import", "export"))
        chosen = save_flat_tariff(visit.store, visit.viewer, document["id"], currency, *prices)
    prefix = f"parameter.{chosen}."
    parameters: Mapping[str, str] = {
        k.removeprefix(prefix): visit.text(k) for k in visit.form if k.startswith(prefix)
    }
    with visit.store.reading() as connection:
        if chosen not in visible_tariff_ids(connection, visit.viewer):
            raise InputError("Tariff: choose one from the list.")
    if start is not None:
        chosen, parameters = keep_apart(
            visit.store, visit.viewer, visit.site, chosen, parameters, start
        )
    with visit.store.reading() as connection:
        return with_tariff(connection, document, chosen, parameters, start)


def form_context(visit: Visit, array_count: int) -> dict[str, Any]:
    """Also puts the form's own labels in an error that names keys of the site file."""
    from zoneinfo import available_timezones

    arrays = [array_questions(index) for index in range(array_count)]
    labels = {q.name: q.label for questions in (SITE_QUESTIONS, *arrays) for q in questions}

    def label(found: re.Match[str]) -> str:
        path = re.sub(r"\[(\d+)\]", lambda index: f".{int(index[1]) - 1}", found[1] or "")
        return labels.get(path, found[1] or found[0])

    visit.error = visit.error and _KEY.sub(label, visit.error)
    return {
        "place": PLACE_QUESTIONS,
        "arrays": arrays,
        "money": MONEY_QUESTIONS,
        "quote": QUOTE_QUESTIONS,
        "further": FURTHER_QUESTIONS,
        "zones": sorted(zone for zone in available_timezones() if "/" in zone),
    }
