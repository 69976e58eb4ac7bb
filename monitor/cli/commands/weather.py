"""`sunledger weather`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, say, warn

if TYPE_CHECKING:
    from monitor.jobs.setup.weather import WeatherSummary

app = typer.Typer(name="weather", help="Give a site's baseline its weather.", no_args_is_help=True)


@app.command()
def add(
    site: SiteId,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Weather files.")],
    as_json: AsJson = False,
) -> None:
    """Load a typical year (EPW, TMY, NSRDB, PVGIS) or actual weather (CSV, Open-Meteo)."""
    from monitor.jobs.setup.weather import add_weather

    _print(add_weather(open_store(), site, files, now()), as_json)


@app.command()
def show(site: SiteId, as_json: AsJson = False) -> None:
    """Show what the site's baseline rests on."""
    from monitor.jobs.setup.weather import show_weather

    _print(show_weather(open_store(), site), as_json)


@app.command()
def fetch(site: SiteId, as_json: AsJson = False) -> None:
    """Call the services that the site file turns on. Each assessment does this too."""
    from monitor.jobs.setup.weather import fetch_site_weather

    summary, failure = fetch_site_weather(open_store(), site, now())
    _print(summary, as_json)
    if failure:
        warn(failure)
        raise typer.Exit(1)


@app.command()
def remove(site: SiteId, as_json: AsJson = False) -> None:
    """Forget the weather that was loaded from files."""
    from monitor.jobs.setup.weather import remove_weather

    _print(remove_weather(open_store(), site), as_json)


def _print(summary: "WeatherSummary", as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    say(summary.basis)
    say(f"First year, typically: {summary.first_year_kwh_per_kwp:,.0f} kWh per kWp.")
    if summary.actual_hours:
        span = f"{summary.actual_start} to {summary.actual_end}"
        say(f"Actual weather: {summary.actual_hours:,} hours, {span}.")
