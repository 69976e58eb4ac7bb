"""Announcing sites' savings and payback to Home Assistant, through MQTT discovery."""

import hashlib
import json
import logging
import re
import threading
from collections.abc import Iterator
from importlib.metadata import version

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from monitor.service.lease import Lease
from monitor.service.settings import Listener, Settings
from monitor.sources.broker_address import KEEPALIVE_S, BrokerAddress
from monitor.sources.devices.topics import NATIVE_ROOT
from monitor.store.database import Store
from monitor.store.sites import load_site
from monitor.store.snapshots import read_totals
from monitor.store.standings import read_standings

log = logging.getLogger(__name__)

# Inside the site's own topics, so that its login reads them and no other does.
# No device id starts with an underscore.
_BRANCH = "_homeassistant"
is_our_topic = re.compile(f"{NATIVE_ROOT}/[^/]+/{_BRANCH}/").match
_USUAL_PREFIX = "homeassistant"


class Announcer:
    """All is retained, and still sent again at every tick: a bridge does not retain updates."""

    def __init__(self, store: Store, settings: Settings, address: BrokerAddress) -> None:
        with store.reading() as connection:
            self._site_ids = [load_site(connection, each).id for each in settings.home_assistant]
        self._store, self._address, self._every_s = store, address, settings.tick_s
        self._own_broker = isinstance(settings.broker, Listener)
        # Of the processes that were given these sites, one announces them.
        sites = hashlib.sha256(" ".join(sorted(set(self._site_ids))).encode()).hexdigest()
        self._lease = Lease(store, f"announce-{sites[:12]}")
        self._client = address.client()
        self._client.reconnect_delay_set(1, 30)
        self._wake = threading.Event()
        self._client.on_connect = lambda *_: self._wake.set()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="home-assistant", daemon=True)

    def start(self) -> None:
        self._client.connect_async(self._address.host, self._address.port, KEEPALIVE_S)
        self._client.loop_start()
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(timeout=5)
        self._client.disconnect()
        self._client.loop_stop()

    def _run(self) -> None:
        while not self._stopping:
            if self._wake.wait(self._every_s):
                self._wake.clear()
            if self._client.is_connected() and not self._stopping:
                try:
                    if self._lease.hold():
                        self._publish()
                except OperationalError:
                    # The service reports a store that is away.
                    continue
                except Exception:
                    log.exception("Publishing to Home Assistant failed, and will be tried again")
        self._lease.release()

    def _publish(self) -> None:
        for site_id in self._site_ids:
            with self._store.reading() as connection:
                for topic, payload in _messages(connection, site_id, self._own_broker):
                    self._client.publish(topic, payload, retain=True)


def _messages(connection: Connection, site_id: str, own_broker: bool) -> Iterator[tuple[str, str]]:
    (standing,) = read_standings(connection, site_id)
    totals = json.loads(read_totals(connection, site_id).get(site_id, "{}"))
    share, through = standing.share_repaid, standing.settled_through
    money = {"device_class": "monetary", "unit_of_measurement": standing.currency}
    # The only state class that money may have. It allows a correction downwards.
    money["state_class"] = "total"
    percent = {"unit_of_measurement": "%", "state_class": "measurement"}
    sensors: dict[str, tuple[str, dict[str, str], object]] = {
        "realised": ("Savings", money, f"{standing.realised:f}"),
        "promised_to_date": ("Promised savings", money, f"{standing.promised_to_date:f}"),
        "investment": ("Investment", money, f"{standing.investment:f}"),
        "percent_repaid": ("Repaid", percent, share and round(100 * share, 2)),
        # Text, since a month may be "never".
        "promised_month": ("Promised payback", {}, totals.get("promised_month")),
        "forecast_month": ("Likely payback", {}, totals.get("likely")),
        "settled_through": ("Settled through", {"device_class": "date"}, through and str(through)),
    }
    branch, device_id = f"{NATIVE_ROOT}/{site_id}/{_BRANCH}", f"sunledger_{site_id}"
    config = {
        "device": {
            "identifiers": [device_id],
            "name": load_site(connection, site_id).name or site_id,
            "manufacturer": "Sunledger",
        },
        "origin": {"name": "Sunledger", "sw_version": version("sunledger")},
        "state_topic": f"{branch}/state",
        "components": {
            key: {
                "platform": "sensor",
                # A dot, which no id holds, keeps two sites' sensors from sharing a name.
                "unique_id": f"{device_id}.{key}",
                "name": name,
                "value_template": f"{{{{ value_json.{key} }}}}",
                **kind,
            }
            for key, (name, kind, _) in sensors.items()
        },
    }
    # Home Assistant subscribes to its whole prefix, which on our broker must be one site's.
    yield f"{branch if own_broker else _USUAL_PREFIX}/device/{device_id}/config", json.dumps(config)
    yield f"{branch}/state", json.dumps({key: value for key, (_, _, value) in sensors.items()})
