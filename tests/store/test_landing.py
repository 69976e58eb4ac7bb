from monitor.jobs.intake.ingest import Ingest, Message
from monitor.jobs.usage.energy import report_energy
from monitor.model.calendar import epoch_ms
from tests.support.books import LATER
from tests.support.native import message
from tests.support.sites import put_site


def test_a_flood_counts_once_although_ingest_never_got_to_file_it(store):
    put_site(store)
    flood = [
        Message(topic, payload.encode(), False, epoch_ms(LATER))
        for topic, payload in map(message, range(301))
    ]
    ingest = Ingest(store)
    for _ in range(2):
        ingest.store_batch(flood)
    with store.reading() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM landed_batches").scalar() == 2
    assert report_energy(store, "home", LATER).totals.import_kwh == 3
