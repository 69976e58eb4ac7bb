"""`sunledger serve` taking three-counter messages from 1,000 devices, beside a bare subscriber.

Both read from the built-in broker over loopback at QoS 1. The bare one is paho's own loop with
a callback that only counts. The service's scheduled jobs run meanwhile, as they always do.
"""

import re
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

from monitor.jobs.setup.sites import add_sites
from monitor.service.broker import BuiltInBroker, local_address
from monitor.service.settings import Listener
from monitor.sources.site_files import site_to_toml
from monitor.store.database import Store
from tests.support.books import FLAT, put_tariff
from tests.support.brokers import Served
from tests.support.needs import free_port
from tests.support.sites import make_site

DEVICES = 1000
MESSAGES = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
BARE_MESSAGES = min(MESSAGES, 200_000)
LEAST_PER_S, MOST_CPU_RATIO, MOST_MEMORY_GROWTH = 5000, 3, 1.10
GIVE_UP_S = 900
BARE = """
import sys, time
from paho.mqtt.client import CallbackAPIVersion, Client
port, user, password, wanted = sys.argv[1:]
client, count, wanted = Client(CallbackAPIVersion.VERSION2, "bare", False), 0, int(wanted)
def on_message(*_):
    global count, began
    count += 1
    if count == 1:
        began = time.process_time()
    if count == wanted:
        print((time.process_time() - began) / wanted, flush=True)
        client.disconnect()
client.on_message, client.on_subscribe = on_message, lambda *_: print(flush=True)
client.username_pw_set(user, password)
client.connect("127.0.0.1", int(port))
client.subscribe("#", 1)
client.loop_forever()
"""


def packet(kind, body):
    length, size = bytearray(), len(body)
    while size or not length:
        size, digit = divmod(size, 128)
        length.append(digit | (128 if size else 0))
    return bytes([kind, *length]) + body


def text(value):
    return struct.pack("!H", len(value)) + value.encode()


def publish(address, count):
    """Every device reports every 10 s. Plain packets, since paho would be the bottleneck."""
    start = datetime.now(UTC) - timedelta(seconds=10 * count // DEVICES)
    with socket.create_connection((address.host, address.port), GIVE_UP_S) as link:
        login = text("publisher") + text(address.username) + text(address.password)
        link.sendall(packet(0x10, text("MQTT") + b"\x04\xc2\x00\x00" + login))
        answers = link.makefile("rb")
        assert answers.read(4) == b"\x20\x02\x00\x00"
        for turn in range(count // DEVICES):
            stamp = f"{start + timedelta(seconds=10 * turn):%Y-%m-%dT%H:%M:%SZ}"
            payload = (
                f'{{"time": "{stamp}", "generation_total_wh": {1523417 + 5 * turn}, '
                f'"import_total_wh": {880120 + turn}, "export_total_wh": {402377 + 3 * turn}}}'
            ).encode()
            heads = (
                text(f"sunledger/s{n}/meter") + struct.pack("!H", n + 1) for n in range(DEVICES)
            )
            link.sendall(b"".join(packet(0x32, head + payload) for head in heads))
            assert len(answers.read(4 * DEVICES)) == 4 * DEVICES


def bare_cpu_s_per_message(home):
    broker = BuiltInBroker(Store(home), Listener(port=free_port()))
    broker.start()
    address = broker.address
    arguments = map(str, (address.port, address.username, address.password, BARE_MESSAGES))
    bare = subprocess.Popen([sys.executable, "-c", BARE, *arguments], stdout=subprocess.PIPE)
    try:
        bare.stdout.readline()
        publish(address, BARE_MESSAGES)
        return float(bare.communicate(timeout=GIVE_UP_S)[0])
    finally:
        bare.kill()
        broker.stop()


def cpu_s(process):
    times = process.cpu_times()
    return times.user + times.system


def measure_service(home):
    store, now = Store(home), datetime.now(UTC)
    put_tariff(store, FLAT)
    sites = (
        make_site(id=f"s{n}", commissioned=now.date(), lifetime_years=1) for n in range(DEVICES)
    )
    add_sites(store, [(site_to_toml(site), site.id) for site in sites], now)
    with Served(home) as service:
        while 'job_runs_total{task="thin"} 0' in service.get("/metrics").text:
            time.sleep(1)
        process, stored, memory = psutil.Process(service.process.pid), 0, []
        began_s, began_cpu_s = time.monotonic(), cpu_s(process)
        threading.Thread(target=publish, args=(local_address(store), MESSAGES), daemon=True).start()
        while stored < MESSAGES and time.monotonic() - began_s < GIVE_UP_S:
            time.sleep(2)
            stored = float(re.search(r'"stored"} (\S+)', service.get("/metrics").text)[1])
            memory.append(process.memory_info().rss / 1e6)
        wall_s, used_s = time.monotonic() - began_s, cpu_s(process) - began_cpu_s
    with store.reading() as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM readings").scalar() == 3 * MESSAGES
    return MESSAGES / wall_s, used_s / MESSAGES, max(memory[: len(memory) // 5 + 1]), max(memory)


def main():
    with tempfile.TemporaryDirectory() as folder:
        bare_s = bare_cpu_s_per_message(Path(folder, "bare"))
        per_s, ours_s, early_mb, most_mb = measure_service(Path(folder, "home"))
    print(f"{MESSAGES:,} messages: {per_s:,.0f} a second (at least {LEAST_PER_S:,})")
    print(
        f"CPU a message: {ours_s * 1e6:.0f} us, bare {bare_s * 1e6:.0f} us, "
        f"ratio {ours_s / bare_s:.2f} (at most {MOST_CPU_RATIO})"
    )
    print(f"Memory: {early_mb:.0f} MB in the first fifth, {most_mb:.0f} MB at most")
    met = per_s >= LEAST_PER_S and ours_s <= MOST_CPU_RATIO * bare_s
    return 0 if met and most_mb <= MOST_MEMORY_GROWTH * early_mb else 1


if __name__ == "__main__":
    sys.exit(main())
