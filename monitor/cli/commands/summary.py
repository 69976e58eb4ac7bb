"""`summary`."""

from typing import Annotated

import typer

from monitor.cli.show import AsJson, SiteId, open_store, print_json, say

app = typer.Typer()


@app.command()
def summary(
    site: SiteId,
    wanted: Annotated[bool | None, typer.Option("--on/--off", show_default=False)] = None,
    as_json: AsJson = False,
) -> None:
    """Show or choose whether a short message goes out when a site's month is settled."""
    from monitor.jobs.billing.monthly_summary import set_summary, summary_wish
    from monitor.jobs.performance.notify import list_targets

    store = open_store()
    if wanted is not None:
        set_summary(store, site, wanted)
    wish = summary_wish(store, site)
    if as_json:
        print_json(wish)
        return
    say(f"The monthly summary of '{wish.site}' is {'on' if wish.wanted else 'off'}.")
    if wish.wanted and not any(each.site in (None, wish.site) for each in list_targets(store)):
        say(f"It has nowhere to go yet: `sunledger notify add URL --site {wish.site}`.")
