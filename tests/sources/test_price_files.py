"""Price files as suppliers publish them and spreadsheets save them."""

from decimal import Decimal

import pytest

from monitor.model.errors import InputError
from monitor.sources.price_files import read_price_file
from monitor.tariffs import Carried, bill_period
from tests.support.tariffs import account_of, days, energy_of, tariff_of

SPOT = """
[series.spot]
between = [-5, 5]
[[lines]]
name = "Energy"
charge_per = "import_kwh"
price = "spot"
"""
ZONE = "Europe/Berlin"


def cost(tmp_path, text, bought, encoding="utf-8"):
    (tmp_path / "prices.csv").write_bytes(text.encode(encoding))
    tariff = tariff_of(SPOT, spot=read_price_file(tmp_path / "prices.csv"))
    period = days("2026-10")
    energy = energy_of(period, ZONE, bought=bought)
    return bill_period(tariff, account_of(ZONE), period, energy, Carried()).with_solar.total


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "start,price\n2026-10-15T16:00+02:00,0.10\n2026-10-15T17:00+02:00,-0.40\n",
        "Prices\r\n\r\nStart;Price\r\n15.10.2026 16:00;0,10\r\n15.10.2026 17:00;-0,40\r\n;\r\n",
        "valid_from,valid_to,value\n2026-10-15T15:00:00Z,2026-10-15T16:00:00Z,-0.4\n"
        "2026-10-15T14:00:00Z,2026-10-15T15:00:00Z,0.1\n",
        "start\tprice\n10/15/2026 4:00 PM\t0.1\n10/15/2026 5:00 PM\t−0.4\n",
    ],
)
def test_an_hours_energy_gets_that_hours_price(tmp_path, text, encoding):
    bought = {"2026-10-15 16:45": 3, "2026-10-15 17:00": 10}
    assert cost(tmp_path, text, bought, encoding) == Decimal("-3.70")


@pytest.mark.parametrize(
    "text",
    [
        "month,price\n2026-10,2",
        "month;price\n01.10.2026;2,0",
        "month,price\nOct 2026,2",
        "start,end,price\n2026-01-01,2026-10-31,2",
        "day,price\n2026-10-30,1\n2026-10-31,2",
    ],
)
def test_months_days_and_ranges_run_to_their_last_local_minute(tmp_path, text):
    assert cost(tmp_path, text, {"2026-10-31 23:45": 1}) == 2


def test_the_repeated_autumn_hour_keeps_both_its_prices(tmp_path):
    rows = [f"2026-10-25 0{hour}:00,{price}" for price, hour in enumerate((1, 2, 2, 3), 1)]
    bought = {"2026-10-25 02:30+02:00": 1, "2026-10-25 02:30+01:00": 10}
    assert cost(tmp_path, "\n".join(["start,price", *rows]), bought) == 32


HOURS = "start,price\n" + "".join(f"2026-10-15T{hour}:00,1\n" for hour in (13, 14, 16, 17))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HOURS, r"no 'spot' price for 2026-10-15 15:00\+02:00"),
        (HOURS + "2026-10-15T15:00,\n", "no 'spot' price"),
        (HOURS + "2026-10-15T14:00,2\n", "lines 3 and 6 give two prices"),
        (HOURS + "2026-10-15T15:05,2\n", "line 6.*quarter hour"),
        (HOURS + "2026-10-15T15:00,24.5\n", "line 6: 24.5 is not between -5 and 5"),
        (HOURS + "2026-10-15T15:00,0,25\n", "line 6 has more cells"),
        (HOURS + "2026-10-15T15:00Z,1\n", "only some times have a UTC offset"),
        (HOURS + "soon,1\n", "line 6: 'soon' is not a time"),
        (
            "start,price\n2026-10-15T02:00,1\n2026-10-15T02:00,2\n2026-10-15T03:00,2",
            "did not go back",
        ),
        ("start,price\n2026-10-15T15:00,1\n", "how long this price lasts"),
        ("start,price\n03/10/2026,1\n", "could be 3 October 2026 or 10 March 2026"),
        ("start,net,gross\n2026-10,1,2\n", "one for the price"),
        ("start,price\n", "at least one price"),
        ("", "is empty"),
    ],
)
def test_a_hole_or_a_doubt_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        cost(tmp_path, text, {"2026-10-15 15:00": 1})
