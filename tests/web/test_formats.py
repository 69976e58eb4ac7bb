from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from monitor.web import formats
from monitor.web.wording import asked_in, for_page
from tests.support.sites import utc


@pytest.mark.parametrize(
    ("amount", "currency", "options", "expected"),
    [
        ("1234.5", "EUR", {}, "€1,234.50"),
        ("85000000", "VND", {}, "₫85,000,000"),
        ("-1.234", "OMR", {}, "−OMR\xa01.234"),
        # Babel alone would drop the rial's decimals, which the ledger keeps.
        ("10.25", "IRR", {}, "IRR\xa010.25"),
        ("2.50", "USD", {"whole": True, "sign": True}, "+$3"),
        ("-0.40", "AUD", {"whole": True, "sign": True}, "A$0"),
    ],
)
def test_money_follows_its_currency(amount, currency, options, expected):
    assert formats.money(Decimal(amount), currency, **options) == expected


def test_unknown_is_not_zero_and_nearly_is_not_all():
    assert {formats.money(None, "EUR"), formats.kwh(None), formats.percent(None)} == {"–"}
    shares = (0, 0.001, 0.5, 0.999, 1, 1.15)
    assert [formats.percent(s) for s in shares] == ["0%", "<1%", "50%", "99%", "100%", "115%"]


def test_times_follow_the_sites_zone():
    instant = utc("2026-06-30T20:00")
    assert formats.moment(instant, ZoneInfo("Australia/Sydney")) == "1 Jul 2026, 06:00"
    assert formats.with_months("In 2031-06, not 2031-06-15.") == "In June 2031, not 2031-06-15."


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("There is no case 7. `sunledger cases list` lists them.", "There is no case 7."),
        ("Load a CSV with `sunledger tariff prices a b FILE`.", "Load a CSV under Setup, Tariff."),
        ("It came to -3.5 kWh -- or so.", "It came to -3.5 kWh -- or so."),
    ],
)
def test_a_page_names_no_command(message, expected):
    assert for_page(message) == expected


def test_advice_for_the_command_line_becomes_advice_for_the_page():
    message = "'A=B' is unclear. Add --column 'A=B=import' (or =ignore), or add --date-order dmy."
    assert for_page(message) == (
        "'A=B' is unclear. Set 'A=B' as “import” (or “ignore”), or set “Order of dates” to dmy."
    )
    assert asked_in(message) == (["date_order"], ["A=B"])
