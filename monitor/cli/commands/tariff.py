"""`sunledger tariff`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.show import AsJson, open_store, print_json, print_table, printable, say, warn

app = typer.Typer(name="tariff", help="Write, add and list tariffs.", no_args_is_help=True)

TariffId = Annotated[str, typer.Argument(metavar="ID", help="The tariff's id.")]


def _print_file(tariff_id: str, text: str, as_json: bool) -> None:
    if as_json:
        print_json({"id": tariff_id, "text": text})
    else:
        # TOML is UTF-8, whatever encoding the terminal or a redirection would choose.
        sys.stdout.buffer.write(printable(text.rstrip("\n") + "\n").encode())


def _say_stale(sites: tuple[str, ...]) -> None:
    if sites:
        say(
            f"The next settlement will revise the statements of {len(sites):,} site(s), if need be."
        )


@app.command()
def flat(
    tariff_id: TariffId,
    currency: Annotated[str, typer.Option(metavar="C", help="An ISO 4217 code such as EUR.")],
    import_price: Annotated[str, typer.Option(metavar="P", help="Per kWh bought.")],
    export_price: Annotated[str, typer.Option(metavar="P", help="Per kWh sent to the grid.")],
    as_json: AsJson = False,
) -> None:
    """Print a tariff file with one import price and one export price."""
    from monitor.model.money import parse_decimal
    from monitor.tariffs.writing import flat_tariff

    bought = parse_decimal(import_price, "--import-price")
    sold = parse_decimal(export_price, "--export-price")
    _print_file(tariff_id, flat_tariff(tariff_id, currency.upper(), bought, sold), as_json)


@app.command("from-urdb")
def from_urdb(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An OpenEI record, as JSON.")],
    tariff_id: Annotated[str, typer.Option("--id", metavar="ID", help="The new tariff's id.")],
    metering: Annotated[
        str,
        typer.Option(
            metavar="M",
            help="net_metering_kwh, net_metering_money, net_billing, net_billing_carryover or "
            "buy_all_sell_all.",
        ),
    ],
    true_up_month: Annotated[
        int, typer.Option(min=1, max=12, metavar="N", help="The month in which banks close.")
    ] = 12,
    true_up_rate: Annotated[
        str, typer.Option(metavar="P", help="Paid per banked kWh at true-up.")
    ] = "0",
    roll_over_true_up: Annotated[
        bool, typer.Option("--roll-over-true-up", help="Keep the payout as credit.")
    ] = False,
    credit_same_month: Annotated[
        bool, typer.Option("--credit-same-month", help="Carryover credit is usable at once.")
    ] = False,
    credit_expires: Annotated[
        bool, typer.Option("--credit-expires", help="Carryover credit is lost at true-up.")
    ] = False,
    sell_rate: Annotated[
        str | None, typer.Option(metavar="P", help="The export price, where the record has none.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print a tariff file made from a record of OpenEI's Utility Rate Database."""
    from monitor.model.money import parse_decimal
    from monitor.sources.disk import read_text
    from monitor.tariffs import urdb

    rules = urdb.NetMetering(
        metering,
        true_up_month,
        parse_decimal(true_up_rate, "--true-up-rate"),
        roll_over_true_up,
        credit_same_month,
        credit_expires,
        None if sell_rate is None else parse_decimal(sell_rate, "--sell-rate"),
    )
    text = urdb.from_urdb(read_text(file), str(file), tariff_id, rules)
    for option in rules.unheeded:
        warn(f"Note: {option} has no effect under {metering}.")
    _print_file(tariff_id, text, as_json)


@app.command()
def add(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tariff files.")],
    as_json: AsJson = False,
) -> None:
    """Add tariffs, or correct ones that were added before."""
    from monitor.jobs.setup.tariffs import add_tariffs

    added = add_tariffs(open_store(), files)
    if as_json:
        print_json(added)
        return
    for tariff in added:
        say(f"Tariff '{tariff.id}': {tariff.status}.")
        _say_stale(tariff.sites)


@app.command("list")
def list_all(as_json: AsJson = False) -> None:
    """List your tariffs and the shipped ones."""
    from monitor.jobs.setup.tariffs import list_tariffs

    tariffs = list_tariffs(open_store())
    if as_json:
        print_json(tariffs)
        return
    print_table(
        ["Id", "Name", "Currency", "Shipped", "Confidence", "From", "To"],
        [
            [t.id, t.name, t.currency, t.shipped, t.confidence, t.first_day, t.last_day]
            for t in tariffs
        ],
    )


@app.command()
def show(tariff_id: TariffId, as_json: AsJson = False) -> None:
    """Print a tariff's file, to read or to copy and edit."""
    from monitor.jobs.setup.tariffs import tariff_text

    _print_file(tariff_id, tariff_text(open_store(), tariff_id), as_json)


@app.command()
def prices(
    tariff_id: TariffId,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Its name in the tariff.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or xlsx: start and price.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop the prices that were loaded before.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Load a price series. The file overrides earlier ones for the times that it covers."""
    from monitor.jobs.setup.tariffs import load_prices
    from monitor.sources.price_files import read_price_file

    loaded = load_prices(open_store(), tariff_id, series, read_price_file(file), str(file), replace)
    if as_json:
        print_json(loaded)
        return
    days = f"from {loaded.first_day} to {loaded.last_day}"
    say(f"Prices read: {loaded.prices:,}. The series '{series}' now runs {days}.")
    _say_stale(loaded.sites)
