"""A wrong tariff file is refused with its place named."""

import pytest

from monitor.model.errors import InputError
from monitor.store.tariffs import shipped_texts
from tests.support.tariffs import bill_of, days, shipped_tariff, tariff_of

ENERGY = '[[lines]]\nname = "Energy"\ncharge_per = "import_kwh"\n'
FLAT = ENERGY + "price = 0.3\n"
BY_WINDOW = ENERGY + "price = { peak = 0.3, off = 0.2 }\n"
PEAK = '[windows]\npeak = { hours = "16:00-21:00" }\n'
OTHER = ENERGY.replace("Energy", "Other") + "price = 0.2\n"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "nothing to bill"),
        (ENERGY + "prise = 0.3", r"lines\[1\].prise: unknown key. Did you mean 'price'"),
        (ENERGY, "exactly one of `price`"),
        (ENERGY + 'price = "0,30"', r"lines\[1\].price.*write a number"),
        (ENERGY + "price = true", "write a number"),
        (ENERGY + "price = nan", "write a number"),
        (ENERGY + "price = 1e400", "write a number"),
        (ENERGY + 'price = "spot"', "no parameter, rate or series 'spot'"),
        (FLAT + 'of = ["Energy"]', "`of` does not go with `charge_per`"),
        (FLAT + FLAT, "two lines named 'Energy'"),
        (FLAT + "months = [1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12]", "import_kwh in month 5"),
        (FLAT + '[[lines]]\nname = "VAT"\npercent = 21\nof = ["Enrgy"]', "Did you mean 'Energy'"),
        (FLAT + '[[lines]]\nname = "VAT"\npercent = 21\nof = ["VAT"]', "no earlier line 'VAT'"),
        (ENERGY + "blocks = [{up_to = 50, price = 1}, {up_to = 50, price = 2}]", "running total"),
        (ENERGY + "blocks = [{price = 1}, {price = 2}]", "needs `up_to`"),
        (PEAK + BY_WINDOW, "no window 'off'"),
        (PEAK + 'off = { hours = "20:00-16:00" }\n' + BY_WINDOW, "peak and off overlap at 20:00"),
        (PEAK + 'off = { hours = "21:00-15:45" }\n' + BY_WINDOW, "no window .* 15:45 on mon"),
        (PEAK + 'off = { outside = "peak", days = "weekdays" }\n' + BY_WINDOW, "00:00 on sat"),
        (
            PEAK + 'off = { outside = "peak", dates = "03-01 to 02-28" }\n' + BY_WINDOW,
            "29 February",
        ),
        (PEAK + FLAT + 'window = "peak"', "no window gives a price for 00:00"),
        (
            PEAK
            + 'off = { hours = "20:00-16:00" }\n'
            + FLAT
            + 'window = "peak"\n'
            + OTHER
            + 'window = "off"',
            "overlap at 20:00",
        ),
        ('[windows]\npeak = { hours = "16:10-21:00" }\n' + FLAT, "windows.peak.*quarter hours"),
        ('[windows]\npeak = { days = "holidays" }\n' + FLAT, "say which holidays"),
        ('[calendar]\nholidays = "Narnia"\n' + FLAT, "calendar.holidays.*ISO 3166"),
        ("[[versions]]\nstart = 2026-01-01\n[[versions]]\nstart = 2025-01-01\n" + FLAT, "overlaps"),
        ('[banks.b]\nunit = "kWh"\nat_true_up = "pay"\n' + FLAT, "needs a `price`"),
        ('[banks.b]\nunit = "kWh"\nat_true_up = "expire"\n' + FLAT, "net_import_kwh"),
        ('[banks.b]\nunit = "money"\nat_true_up = "pay"\n' + FLAT, "no line uses it"),
        ("[rounding]\nunit = 0.001\n" + FLAT, "EUR has no unit as small"),
        ("[billing]\ntrue_up_month = 13\n" + FLAT, "billing.true_up_month.*1 to 12"),
    ],
)
def test_a_mistake_is_named(body, message):
    with pytest.raises(InputError, match=message) as refusal:
        tariff_of(body)
    assert str(refusal.value).startswith("test.toml")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("[[versions]]\nstart = 2026-06-02\n" + FLAT, "no version for 2026-06-01"),
        ("[[versions]]\nend = 2026-06-29\n" + FLAT, "no version for 2026-06-30"),
        ("[parameters.mine]\n" + ENERGY + 'price = "mine"', "needs the site's 'mine'"),
        (
            "[rates.r]\nvalues = [{end = 2026-06-10, value = 1}]\n" + ENERGY + 'price = "r"',
            "for 2026-06-11, no 'r'",
        ),
        ("[series.s]\n" + ENERGY + 'price = "s"', "no 's' price for 2026-06-01 00:00"),
        (ENERGY + "blocks = [{up_to = 99, price = 1}]", "no price for a total as high as 100"),
        (ENERGY + "price = 1e10\ntimes = [1e10, 1e10, 1e10]", "too large to be real"),
    ],
)
def test_nothing_is_priced_at_zero_by_default(body, message):
    tariff = tariff_of(body)
    with pytest.raises(InputError, match=message):
        bill_of(tariff, days("2026-06"), 100)


def test_exports_that_no_line_prices_are_pointed_out():
    (note,) = bill_of(tariff_of(FLAT), days("2026-06"), 100, 50).notes
    assert "export_kwh" in note


@pytest.mark.parametrize("tariff_id", shipped_texts())
def test_a_shipped_tariff_states_its_source_and_how_sure_it_is(tariff_id):
    tariff = shipped_tariff(tariff_id)
    assert tariff.id == tariff_id
    assert tariff.file.source
    assert tariff.file.confidence
