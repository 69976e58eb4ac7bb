"""Lines of real tariffs that no shipped file has."""

import pytest

from monitor.model.errors import InputError
from monitor.tariffs import Carried, bill_period
from tests.support.tariffs import account_of, bill_of, days, energy_of, tariff_of

ENERGY = '[[lines]]\nname = "Energy"\ncharge_per = "import_kwh"\nprice = 0.25\n'
OTHER = '[[lines]]\nname = "Other"\n'


@pytest.mark.parametrize(
    "fee",
    [
        'times = "kwp"\nprice = 2',
        'steps_on = "kwp"\nbands = [{ up_to = 10, price = 12 }, { price = 20 }]',
        'when = { quantity = "kwp", above = 0 }\nprice = 12',
    ],
)
def test_a_home_without_solar_pays_no_fee_on_its_panels(fee):
    bills = bill_of(tariff_of(f'{ENERGY}{OTHER}charge_per = "month"\n{fee}'), days("2026-06"), 100)
    assert (bills.with_solar.total, bills.without_solar.total) == (37, 25)


def test_demand_can_be_priced_per_day():
    tariff = tariff_of(f'{OTHER}charge_per = "peak_kw"\nper = "day"\nprice = 0.25')
    energy = energy_of(days("2026-02"), bought={"2026-02-03 18:00": 1})
    bills = bill_period(tariff, account_of(), days("2026-02"), energy, Carried())
    assert bills.with_solar.total == 4 * 28 * 0.25
    assert "No line of the tariff prices import_kwh, so it is left off the bill." in bills.notes
    with pytest.raises(InputError, match="peak_kw alone"):
        tariff_of(f'{ENERGY}per = "day"')


def test_exports_that_are_paid_once_a_year_count_as_that_periods_credit():
    tariff = tariff_of(f'{ENERGY}{OTHER}credit_per = "export_kwh"\nyearly = true\nprice = 0.1')
    november = bill_of(tariff, days("2026-11"), 0, 100)
    december = bill_of(tariff, days("2026-12"), 0, 50, opening=november.carried)
    assert (november.with_solar.export_credit, december.with_solar.export_credit) == (0, 15)
