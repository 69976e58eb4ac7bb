"""How often a simulated home's true payback month falls inside the forecast range."""

import sys
from datetime import date

import numpy as np

from monitor.finance.timeline import NEVER, months_apart
from tests.support.forecasts import range_trial

SITES = 200
LEAST_INSIDE, MOST_INSIDE = 0.7, 0.9


def apart(earlier, later):
    return months_apart(*(date.fromisoformat(f"{month}-01") for month in (earlier, later)))


def summarise(name, trials):
    # "never" sorts after every month.
    inside = np.mean([forecast.early <= true <= forecast.late for _, forecast, true in trials])
    dated = [(f, true) for _, f, true in trials if NEVER not in (f.late, true)]
    errors = np.array([apart(true, forecast.likely) for forecast, true in dated])
    width = np.mean([apart(forecast.early, forecast.late) for forecast, _ in dated])
    print(
        f"{name:>6}  {len(trials):5}  {inside:6.0%}  {width:5.1f}  {np.abs(errors).mean():10.1f}"
        f"  {errors.mean():+4.1f}"
    )
    return inside


def main():
    first_seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    trials = [range_trial(first_seed + number) for number in range(SITES)]
    print("months  sites  inside  width  mean error  bias   (the last three in months)")
    for count in sorted({trial[0] for trial in trials}):
        summarise(count, [trial for trial in trials if trial[0] == count])
    return int(not LEAST_INSIDE <= summarise("all", trials) <= MOST_INSIDE)


if __name__ == "__main__":
    sys.exit(main())
