"""A printable page of the evidence for one case."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.jobs.credits.cases import CaseView, view_of
from monitor.reconciliation.figures import price_text
from monitor.store.cases import load_case
from monitor.store.database import Store
from monitor.store.sites import find_site

_templates = Environment(
    loader=PackageLoader("monitor.jobs"), autoescape=True, undefined=StrictUndefined
)
_templates.filters["money"] = lambda amount: "–" if amount is None else f"{amount:,f}"
_templates.filters["kwh"] = lambda kwh: "–" if kwh is None else f"{kwh:,.3f}"
_templates.filters["price"] = price_text
_templates.filters["words"] = lambda name: str(name).replace("_", " ").capitalize()


@dataclass(frozen=True)
class DayExport:
    day: date
    # None where the day was not measured throughout.
    export_kwh: float | None


@dataclass(frozen=True)
class Evidence:
    case: CaseView
    timezone: str | None
    # What the kWh were allowed to differ by.
    tolerance_percent: float | None
    days: tuple[DayExport, ...]
    made: datetime


def gather_evidence(store: Store, number: int, now: datetime) -> Evidence:
    """As it was when the case's row was last compared."""
    with store.reading() as connection:
        case = load_case(connection, number)
        site = find_site(connection, case.site) if case.site else None
    facts = case.facts
    days = (
        DayExport(facts.period.start + timedelta(n), kwh)
        for n, kwh in enumerate(facts.daily_export_kwh)
    )
    view = view_of(case, site.account if site else None)
    return Evidence(view, site.timezone if site else None, facts.tolerance_percent, (*days,), now)


def evidence_page(evidence: Evidence) -> str:
    """One file that needs no other."""
    return _templates.get_template("evidence.html").render(evidence=evidence)


def evidence_parts(evidence: Evidence) -> tuple[str, str]:
    """The escaped article and its style sheet, for a page that has a frame of its own."""
    article = _templates.get_template("evidence_article.html").render(evidence=evidence)
    return article, _templates.get_template("evidence.css").render()
