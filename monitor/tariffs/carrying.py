"""Whether one period's bills can affect the next one's."""

from monitor.model.calendar import Period
from monitor.tariffs.account import Account, billing_day, ends_year, true_up_month
from monitor.tariffs.tariff import Tariff


def hands_on(tariff: Tariff, account: Account, period: Period) -> bool:
    """False when the next period opens empty, whatever happened up to the end of this one."""
    file, year_end = tariff.file, true_up_month(tariff, account)
    if any(bank.at_true_up == "carry" for bank in file.banks.values()):
        return True
    closing_months = {line.year_ends or year_end for line in file.all_lines if line.settles_yearly}
    if file.banks:
        closing_months.add(year_end)
    day = billing_day(tariff, account)
    return not all(ends_year(period, day, month) for month in closing_months)
