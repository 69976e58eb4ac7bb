"""`settle` and `verify`."""

from collections.abc import Sequence
from typing import Annotated

import typer

from monitor.cli.show import (
    AsJson,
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
from monitor.model.errors import InputError

app = typer.Typer()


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
    results = settle(store, now(), sites or (), last_day, with_progress)
    if as_json:
        print_json(results)
    else:
        rows = [
            [r.site, *map(_months, (r.final, r.revised, r.provisional)), r.posted, r.currency]
            for r in results
        ]
        print_table(["Site", "Now final", "Revised", "Provisional", "Posted", ""], rows)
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


def _months(labels: Sequence[str]) -> str | None:
    if len(labels) > 3:
        return f"{len(labels)} ({labels[0]} to {labels[-1]})"
    return ", ".join(labels) or None
