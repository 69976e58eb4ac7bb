"""How the service is to run."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from monitor.service.ports import LOOPBACK
from monitor.sources.broker_address import BrokerAddress


@dataclass(frozen=True)
class Listener:
    """Where the built-in broker takes devices' connections."""

    host: str = LOOPBACK
    port: int = 1883
    certificate: Path | None = None
    key: Path | None = None
    # Write each message through to the disk before acknowledging it.
    sync_always: bool = False


@dataclass(frozen=True)
class Settings:
    http_host: str = LOOPBACK
    http_port: int = 8750
    # An existing broker, or how the built-in one listens.
    broker: BrokerAddress | Listener = Listener()
    # How long a period's data must rest before the scheduler makes its statement final.
    quiet: timedelta = timedelta(hours=1)
    tick_s: float = 30
    site_metrics: bool = True
    # The sites that are announced to Home Assistant.
    home_assistant: tuple[str, ...] = ()
