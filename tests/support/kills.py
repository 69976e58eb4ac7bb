"""Killing the service and its broker in the midst of traffic. A benchmark runs more rounds."""

import random
import signal
import threading
import time
from contextlib import contextmanager

from monitor.jobs.intake.meter import meter_pending
from monitor.jobs.usage.energy import report_energy
from monitor.service.runtime import utc_now
from tests.support.brokers import Device
from tests.support.native import message, stored_numbers
from tests.support.needs import wait_until

MOST_MESSAGES = 1_000_000


@contextmanager
def publishing(port, login, sites=("home",), pause_s=0.002):
    """Two gateways that never pause for long. Yields each (site, number) that is acknowledged."""
    acknowledged, stop = set(), threading.Event()

    def run(first):
        with Device(port, login) as device:
            sent, done = {}, []
            device.client.on_publish = lambda _client, _data, mid, *_: done.append(mid)
            for number in range(first, MOST_MESSAGES, 2):
                for site in sites:
                    sent[device.client.publish(*message(number, site), qos=1).mid] = site, number
                while len(sent) > 20 and not done and not stop.is_set():
                    time.sleep(0.002)
                while done:
                    acknowledged.add(sent.pop(done.pop()))
                if stop.wait(pause_s):
                    return

    threads = [threading.Thread(target=run, args=(first,)) for first in range(2)]
    for thread in threads:
        thread.start()
    try:
        yield acknowledged
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def await_traffic(acknowledged, count=50):
    enough = len(acknowledged) + count
    wait_until(lambda: len(acknowledged) > enough, "traffic")


def await_stored(store, acknowledged):
    for site in {site for site, _ in acknowledged}:
        own = {number for each, number in acknowledged if each == site}
        wait_until(lambda s=site, own=own: own <= set(stored_numbers(store, s)), f"all of {site}")


def check_counted_once(store, site="home"):
    """Call it once nothing more is being stored. Each message adds 10 Wh."""
    numbers = stored_numbers(store, site)
    assert len(numbers) == len(set(numbers))
    assert not meter_pending(store, utc_now(), [site])
    assert report_energy(store, site, utc_now()).totals.import_kwh == max(numbers) / 100


def kill_in_rounds(store, service, port, login, victims):
    """Each victim is "service", "broker" or "both". Returns how many messages were checked."""
    draw = random.Random(4)
    with publishing(port, login) as acknowledged:
        for round_number, victim in enumerate(victims):
            await_traffic(acknowledged, draw.randint(30, 200))
            if victim != "service":
                wait_until(service.brokers, "the broker")[0].kill()
            if victim != "broker":
                service.stop(signal.SIGKILL)
                service.start()
            wait_until(service.healthy, f"the service, after round {round_number}")
        await_traffic(acknowledged)
    await_stored(store, acknowledged)
    service.stop()
    check_counted_once(store)
    return len(acknowledged)
