from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from monitor.jobs.intake.import_files import import_data
from monitor.jobs.usage.energy import report_energy
from tests.support.books import LATER
from tests.support.sites import put_site

HOURS = pd.Series(
    np.random.default_rng(1).integers(100, 900, 61 * 24),
    pd.date_range("2024-06-01", periods=61 * 24, freq="h", tz="Europe/Amsterdam"),
)
FILES = {
    "months": HOURS.resample("MS").sum(),
    "days": HOURS.resample("D").sum()[20:40],
    "hours": HOURS[600:1100],
}


@pytest.mark.parametrize("order", list(permutations(FILES)), ids="-".join)
def test_files_of_three_finenesses_give_the_true_months_in_any_order(store, order):
    put_site(store)
    for name in order:
        rows = "".join(f"{start.isoformat()},{wh}\n" for start, wh in FILES[name].items())
        import_data(store, "home", [(name, f"start,import_wh\n{rows}".encode())], LATER)
    months = [month.import_kwh for month in report_energy(store, "home", LATER).periods]
    assert months == pytest.approx(list(FILES["months"] / 1000), abs=1e-6)
