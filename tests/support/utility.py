"""A simulated utility's customers put straight into a store, and the marking of its file."""

import tomllib
from dataclasses import dataclass, field

from monitor.model.calendar import SLOT_S
from monitor.model.energy import Channel, Intervals
from monitor.model.readings import SeriesKey, SeriesKind
from monitor.model.site import Site
from monitor.store.intervals import ensure_series, write_intervals
from monitor.store.sites import save_site
from simulators.utility_bills import SCHEMES
from tests.support.books import put_tariff


def load_customers(store, customers):
    """Sites with meter data alone, and no promise. Returns the utility's rows."""
    for scheme in SCHEMES:
        put_tariff(store, scheme.toml)
    rows = []
    with store.writing() as connection:
        for customer in customers:
            site = Site.model_validate(tomllib.loads(customer.site_toml))
            save_site(connection, site, "EUR", 0)
            energy = customer.energy
            for channel, wh in (
                (Channel.IMPORT, energy.import_wh),
                (Channel.EXPORT, energy.export_wh),
            ):
                key = SeriesKey(site.id, "file:1", channel, SeriesKind.ENERGY)
                intervals = Intervals.of(int(energy.starts_s[0]) // SLOT_S, wh * 1000)
                write_intervals(connection, ensure_series(connection, key), intervals, 0)
            rows += customer.rows
    return rows


@dataclass
class Marks:
    """Each list holds pairs of the truth and our result."""

    clean: list = field(default_factory=list)
    above_tolerance: list = field(default_factory=list)
    flagged_clean: list = field(default_factory=list)
    missed: list = field(default_factory=list)
    wrong_cause: list = field(default_factory=list)
    wrong_amount: list = field(default_factory=list)

    @property
    def right_share(self):
        return 1 - len(self.wrong_cause) / len(self.above_tolerance)


def mark(truths, results):
    marks = Marks()
    for pair in zip(truths, results, strict=True):
        truth, result = pair
        if not truth.difference == result.difference == sum(part.amount for part in result.causes):
            marks.wrong_amount.append(pair)
        if truth.slip is None:
            marks.clean.append(pair)
            if result.status != "matched" or result.findings:
                marks.flagged_clean.append(pair)
        elif truth.above_tolerance:
            marks.above_tolerance.append(pair)
            if result.status != "differs":
                marks.missed.append(pair)
            if not result.causes or result.causes[0].cause != truth.cause:
                marks.wrong_cause.append(pair)
    return marks
