"""`sunledger health` and `sunledger fleet`."""

from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.commands.incidents import print_incidents
from monitor.cli.show import (
    AsJson,
    Cluster,
    SiteId,
    now,
    open_store,
    print_json,
    print_table,
    say,
    warn,
    with_progress,
)
from monitor.model.incident import USE_ASSUMED

if TYPE_CHECKING:
    from monitor.solar.performance import Degradation

app = typer.Typer()


@app.command()
def health(
    site: SiteId,
    as_of: Annotated[
        str | None, typer.Option(metavar="DAY", help="Use no data from this day on.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show a site's yield, ageing and incidents."""
    from monitor.jobs.performance.health import site_health
    from monitor.model.calendar import parse_day

    before = None if as_of is None else parse_day(as_of, "--as-of")
    found = site_health(open_store(), site, now(), before)
    if as_json:
        print_json(found)
        return
    if found.days:
        say(f"{found.site}, through {found.through}, compared with {found.compared_with}.")
        yearly = f"{found.specific_yield_kwh_per_kwp:,.0f} kWh/kWp in {found.days} days"
        say(f"Specific yield     {yearly}")
        say(f"Performance index  {_percent(found.performance_index) or '-'} of the baseline")
        say(f"Availability       {_percent(found.availability)} of days")
    else:
        say(f"{found.site} has no whole day of generation to judge.")
    say(f"Baseline           {found.basis}")
    _print_degradation(found.degradation)
    say("")
    print_incidents(found.incidents)


@app.command()
def fleet(cluster: Cluster = None, as_json: AsJson = False) -> None:
    """Rank the sites by the money that they are losing."""
    from monitor.jobs.performance.fleet import rank_fleet

    rows, failures = rank_fleet(open_store(), now(), cluster, with_progress)
    for site, error in failures.items():
        warn(f"{site} could not be assessed, so its figures may be old: {error}")
    if as_json:
        print_json(rows)
    elif not rows:
        say("There are no sites yet. `sunledger site add FILE` adds one.")
    else:
        print_table(
            ["Site", "Open", "Since", "Losing a day", "Lost", "", "Lost kWh", "Index", "Through"],
            [
                [
                    row.site,
                    ", ".join(kind.words for kind in row.open_kinds)
                    + (" (acknowledged)" if row.acknowledged else ""),
                    *(row.since, row.losing_money_per_day, row.lost_money),
                    row.currency + "*" * row.use_assumed,
                    None if row.lost_kwh is None else round(row.lost_kwh),
                    *(_percent(row.performance_index), row.through),
                ]
                for row in rows
            ],
        )
        if any(row.use_assumed for row in rows):
            say(f"* {USE_ASSUMED}")


def _print_degradation(ageing: "Degradation") -> None:
    measured = f"none measured from {ageing.years_of_data:.1f} years of data (3 are needed)"
    if ageing.measured_interval:
        low, high = ageing.measured_interval
        measured = f"{ageing.measured_percent_per_year:.2f}% measured ({low:.2f} to {high:.2f})"
    say(f"Degradation        {ageing.applied_percent_per_year:.2f}% a year applied; {measured}")
    if check := ageing.warranty:
        estimated = f"{check.estimated_percent}% of rated power estimated"
        say(f"Warranty           {estimated}, {check.warranted_percent}% promised: {check.verdict}")


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"
