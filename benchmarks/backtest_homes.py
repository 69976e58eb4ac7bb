"""The first year's savings of real homes, forecast from their first months.

It needs SUNLEDGER_REFERENCE_DATA. The average-day method extends the mean daily savings so far.
"""

import os
import sys
from datetime import date
from pathlib import Path

import numpy as np

from tests.support.forecasts import (
    ENPHASE,
    ENPHASE_STARTS,
    MONTHS_OF_DATA,
    MOST_ERROR,
    backtest_first_year,
)
from tests.support.sites import make_site

# Without home 7 (an outage), 12 (half its load is missing) and 15 (it hardly generates).
FLEET_KWP = {1: 4, 2: 4, 3: 4, 4: 5, 5: 4, 6: 4, 8: 4, 9: 4, 16: 5}
FONTANA = {"timezone": "America/Los_Angeles", "latitude": 34.16, "longitude": -117.44}


def summarise(name, trials):
    print(f"{name}\nmonths  mean error  worst    bias  average day  inside the range")
    means = {}
    for count in MONTHS_OF_DATA:
        own = [trial for trial in trials if trial.months_of_data == count]
        errors = np.array([trial.error for trial in own])
        means[count] = np.abs(errors).mean()
        print(
            f"{count:6}  {means[count]:10.1%}  {np.abs(errors).max():5.1%}  {errors.mean():+6.1%}"
            f"  {np.mean([abs(trial.average_day_error) for trial in own]):11.1%}"
            f"  {sum(trial.in_range for trial in own):10} of {len(own)}"
        )
    return means


def main():
    folder = Path(os.environ["SUNLEDGER_REFERENCE_DATA"])
    enphase, fleet = [], []
    for start in ENPHASE_STARTS:
        enphase += backtest_first_year(folder / ENPHASE, make_site(commissioned=start, devices=[]))
    means = summarise("One Dutch home, from each of ten months", enphase)
    for number, kwp in FLEET_KWP.items():
        site = make_site(
            commissioned=date(2016, 8, 1), arrays=[{"kwp": kwp}], devices=[], **FONTANA
        )
        fleet += backtest_first_year(folder / "fleet" / f"home-{number:02}.csv", site)
    summarise("Nine Californian homes, from August", fleet)
    return int(any(means[count] > most for count, most in MOST_ERROR.items()))


if __name__ == "__main__":
    sys.exit(main())
