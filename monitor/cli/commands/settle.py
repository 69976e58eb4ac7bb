"""`settle` and `verify`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import (
    AsJson,
    Cluster,
    SiteIds,
    now,
    open_store,
    print_json,
    print_table,
    say,
    warn,
    with_progress,
)
from monitor.model.calendar import Period, parse_month
from monitor.model.errors import InputError, first_few

if TYPE_CHECKING:
    from monitor.jobs.billing.settle import Settled

app = typer.Typer()

_MOST_LISTED = 200


@app.command()
def settle(
    sites: SiteIds = None,
    through: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="The last period to settle.")
    ] = None,
    accept_estimate: Annotated[
        list[str] | None,
        typer.Option(metavar="YYYY-MM", help="Make this period final despite its gaps."),
    ] = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
) -> None:
    """Settle the periods that have ended, and revise those whose data or tariff has changed."""
    from monitor.jobs.billing.settle import accept_estimates, settle

    last_day = Period.month_of(parse_month(through, "--through")).end if through else None
    accepted = [parse_month(month, "--accept-estimate") for month in accept_estimate or ()]
    store = open_store()
    if accepted:
        if not sites or len(sites) > 1:
            raise InputError("--accept-estimate is for one site at a time: name it.")
        accept_estimates(store, sites[0], accepted, now())
    results = settle(store, now(), sites or (), last_day, with_progress, cluster=cluster)
    if as_json:
        print_json(results)
    else:
        (_print_sites if len(results) <= _MOST_LISTED else _print_fleet)(results)
        if any(result.provisional for result in results):
            say("`sunledger statements SITE` says what each provisional period lacks.")
    failed = [result for result in results if result.error]
    for result in failed:
        warn(f"Error: site '{result.site}': {result.error}")
    raise typer.Exit(2 if failed else 0)


@app.command()
def verify(sites: SiteIds = None, as_json: AsJson = False) -> None:
    """Work out every statement again and check the ledger. Exits 1 if anything disagrees."""
    from monitor.jobs.billing.verify import verify

    audits = verify(open_store(), now(), sites or (), with_progress)
    sound = not any(audit.problems for audit in audits)
    if as_json:
        print_json({"ok": sound, "sites": audits})
    else:
        for audit in audits:
            verdict = "PROBLEMS" if audit.problems else "all agree"
            say(f"{audit.site}: {audit.statements_checked} statements checked, {verdict}.")
            for problem in audit.problems:
                say(f"  {problem}")
            if audit.awaiting_settlement:
                say(f"  `sunledger settle` will revise {_months(audit.awaiting_settlement)}.")
    raise typer.Exit(0 if sound else 1)


def _print_sites(results: Sequence["Settled"]) -> None:
    rows = [
        [r.site, *map(_months, (r.final, r.revised, r.provisional)), r.posted, r.currency]
        for r in results
    ]
    print_table(["Site", "Now final", "Revised", "Provisional", "Posted", ""], rows)


def _print_fleet(results: Sequence["Settled"]) -> None:
    from monitor.jobs.billing.settle import totals_by_currency

    rows = [
        [t.sites, t.final, t.revised, t.provisional, t.posted, t.currency]
        for t in totals_by_currency(results)
    ]
    print_table(["Sites", "Periods now final", "Revised", "Provisional", "Posted", ""], rows)
    if waiting := [result.site for result in results if result.provisional]:
        say(f"Provisional at {first_few(waiting, _MOST_LISTED)}.")
    say("With --json every site is listed.")


def _months(labels: Sequence[str]) -> str | None:
    if len(labels) > 3:
        return f"{len(labels)} ({labels[0]} to {labels[-1]})"
    return ", ".join(labels) or None
