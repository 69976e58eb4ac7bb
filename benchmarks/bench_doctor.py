"""The doctor on 10,000 sites with a silent meter each, against only loading those sites."""

import sys
import time
from datetime import date, timedelta

from monitor.jobs.intake.ingest import Ingest
from monitor.jobs.operations.doctor.examine import examine
from monitor.service.broker import local_address
from monitor.store.sites import all_sites, save_site
from tests.support.devices import LATER, message
from tests.support.forecasts import scratch_store
from tests.support.sites import make_site

FLEET = 10_000
MOST_RATIO = 10


def main():
    ids = [f"site-{number}" for number in range(FLEET)]
    counters = {f"{name}_total_wh": 1000 for name in ("generation", "import", "export")}
    with scratch_store() as store:
        with store.writing() as connection:
            for number, site_id in enumerate(ids):
                # This tariff's prices depend on the date and the size, so no two sites are alike.
                day = date(2020, 1, 1) + timedelta(days=number % 2000)
                arrays = [{"kwp": 3 + number % 7}]
                site = make_site(id=site_id, tariff="de-eeg", commissioned=day, arrays=arrays)
                save_site(connection, site, "EUR", 0)
        ingest = Ingest(store)
        ingest.store_batch([message(f"sunledger/{each}/meter", counters) for each in ids])
        ingest.rest()
        began_s = time.process_time()
        with store.reading() as connection:
            all_sites(connection)
        loaded_s = time.process_time()
        diagnosis = examine(store.home, store.database_url, local_address, lambda: LATER)
        ours_s, theirs_s = time.process_time() - loaded_s, loaded_s - began_s
    silent = next(check for check in diagnosis.checks if check.name == "devices").finding_count
    print(f"The doctor: {ours_s:.2f} s of CPU, and {silent:,} silent devices found.")
    print(f"Loading the sites alone: {theirs_s:.2f} s.")
    return int(silent != FLEET or ours_s > MOST_RATIO * theirs_s)


if __name__ == "__main__":
    sys.exit(main())
