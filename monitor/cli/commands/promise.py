"""`promise ...`."""

from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.bills import print_notes
from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table

if TYPE_CHECKING:
    from monitor.jobs.returns.promise import PromiseView

app = typer.Typer(name="promise", help="Show or restate what was promised.", no_args_is_help=True)


@app.command()
def show(site: SiteId, as_json: AsJson = False) -> None:
    """Every version of the promise, oldest first, and what the one in force assumes."""
    from monitor.jobs.returns.promise import list_promises

    versions = list_promises(open_store(), site)
    if as_json:
        print_json(versions)
    else:
        _print(versions)


@app.command()
def restate(
    site: SiteId,
    reason: Annotated[str, typer.Option(help="Why the old promise no longer holds.")],
    as_json: AsJson = False,
) -> None:
    """Promise anew, from the site file as it is now. The old promise is kept."""
    from monitor.jobs.returns.promise import restate_promise

    version = restate_promise(open_store(), site, reason, now())
    if as_json:
        print_json(version)
    else:
        _print([version])


def _print(versions: "list[PromiseView]") -> None:
    print_table(
        ["Version", "Frozen", "Investment", "First year, kWh", "First year", "Payback", "Reason"],
        [
            [
                each.version,
                each.frozen.date(),
                each.investment,
                f"{each.first_year_kwh:,.0f}",
                each.first_year_savings,
                each.promised_month,
                each.reason,
            ]
            for each in versions
        ],
        f"Money in {versions[-1].currency}.",
    )
    print_notes(versions[-1].assumptions)
