"""One home at rest: `sunledger serve`, its jobs' process and its broker together.

The home has four years of history and live devices, and Prometheus scrapes it every minute.
The hourly jobs run in the first round, whose whole CPU time is spread over an hour and added.
Memory is the sum of resident sizes, which counts shared libraries more than once.
"""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from monitor.service.aside import IDLE_S
from monitor.service.broker import local_address
from monitor.service.demo import demo_sites, live_devices, load_history
from monitor.service.runtime import utc_now
from monitor.store.database import Store
from tests.support.brokers import Served
from tests.support.metrics import value_of
from tests.support.needs import wait_until

# With 900 or more it takes in the metering at the end of a quarter-hour.
WATCHED_S = int(sys.argv[1]) if len(sys.argv) > 1 else 300
MOST_MB, MOST_CPU_SHARE = 300, 0.02
# As often as a Dutch smart meter, the most talkative of the devices.
REPORT_EVERY_S = 1
SCRAPE_EVERY_S = 60


def usage(service):
    """CPU seconds, with those of children that have ended, and megabytes for each process."""
    parent = psutil.Process(service.process.pid)
    cpu_s, megabytes = 0.0, []
    for process in (parent, *parent.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            cpu_s += sum(process.cpu_times()[:4])
            megabytes.append(process.memory_info().rss / 1e6)
    return cpu_s, megabytes


def metric(service, name, **labels):
    return value_of(service.get("/metrics").text, name, **labels)


def await_round(service, number):
    while metric(service, "job_runs_total", task="snapshot") < number:
        time.sleep(2)


def use_the_pages(service, site_id):
    """What they load must not stay for good."""
    for page in ("", "/energy", "/health", "/statements"):
        service.get(f"/sites/{site_id}{page}").raise_for_status()
    service.get(f"/api/v1/sites/{site_id}/payback").raise_for_status()
    service.get(f"/api/v1/sites/{site_id}/health").raise_for_status()
    time.sleep(IDLE_S + 5)


def watch(service):
    """The share of a core, and the memory of each process when their sum was largest."""
    began_s, (began_cpu_s, most) = time.monotonic(), usage(service)
    for second in range(WATCHED_S):
        time.sleep(1)
        if second % SCRAPE_EVERY_S == 0:
            service.get("/metrics").raise_for_status()
        cpu_s, megabytes = usage(service)
        most = max(most, megabytes, key=sum)
    return (cpu_s - began_cpu_s) / (time.monotonic() - began_s), most


def main():
    with tempfile.TemporaryDirectory() as folder:
        store, now = Store(Path(folder, "home"), database_url=""), utc_now()
        sites = demo_sites(now.date())[:1]
        logins = load_history(store, sites, now, lambda _: None)
        with (
            Served(store.home) as service,
            live_devices(sites, logins, local_address(store), REPORT_EVERY_S),
        ):
            ready_cpu_s, _ = usage(service)
            wait_until(lambda: metric(service, "messages_total", outcome="stored"), "a reading")
            # If the first round left the jobs' process large, the second starts a new one.
            await_round(service, 2)
            hourly_share = (usage(service)[0] - ready_cpu_s) / 3600
            use_the_pages(service, sites[0].home.id)
            stored = metric(service, "messages_total", outcome="stored")
            share, megabytes = watch(service)
            stored = metric(service, "messages_total", outcome="stored") - stored
    assert stored, "The devices were silent."
    print(f"{WATCHED_S} s, with {stored / WATCHED_S:.1f} messages stored a second")
    print(
        f"CPU: {share + hourly_share:.2%} of a core, of which {hourly_share:.2%} is for the hourly "
        f"jobs (under {MOST_CPU_SHARE:.0%})"
    )
    parts = " + ".join(f"{each:.0f}" for each in megabytes)
    print(
        f"Memory of service, broker and jobs: {parts} = {sum(megabytes):.0f} MB (under {MOST_MB})"
    )
    return 0 if share + hourly_share < MOST_CPU_SHARE and sum(megabytes) < MOST_MB else 1


if __name__ == "__main__":
    sys.exit(main())
