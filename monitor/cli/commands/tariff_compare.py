"""`tariff compare`."""

from typing import Annotated

import typer

from monitor.cli.bills import print_notes
from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table

app = typer.Typer(name="tariff")


@app.command()
def compare(
    site: SiteId,
    tariffs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[TARIFF]...", help="All that you added, if none is named."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rank tariffs by what a site would pay in the next twelve months."""
    from monitor.jobs.returns.rank_tariffs import rank_tariffs

    offers = rank_tariffs(open_store(), site, tariffs or [], now())
    if as_json:
        print_json(offers)
        return
    print_table(
        ["Tariff", "Current", "Bills", "More than now", "Without solar", "Savings"],
        [
            [
                o.tariff,
                o.current,
                o.bill_with_solar,
                o.more_than_current,
                o.bill_without_solar,
                o.savings,
            ]
            for o in offers
        ],
        f"{offers[0].period_start} to {offers[0].period_end}, in {offers[0].currency}.",
    )
    print_notes(f"{offer.tariff}: {note}" for offer in offers for note in offer.notes)
