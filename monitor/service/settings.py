"""How the service is to run."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from pathlib import Path

from monitor.model.errors import InputError
from monitor.model.share import WHOLE_FLEET, Share
from monitor.service.ports import LOOPBACK
from monitor.sources.broker_address import BrokerAddress


class Role(StrEnum):
    INGEST = "ingest"
    SCHEDULER = "scheduler"
    WEB = "web"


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
    roles: frozenset[Role] = frozenset(Role)
    share: Share = WHOLE_FLEET
    # The address of the Dask scheduler to which the jobs send their batches.
    cluster: str | None = None

    def __post_init__(self) -> None:
        if self.share != WHOLE_FLEET and Role.INGEST not in self.roles:
            raise InputError("--share divides ingest. Add --role ingest, or leave it out.")
        if self.share != WHOLE_FLEET and isinstance(self.broker, Listener):
            raise InputError(
                "--share needs a broker that all the shares reach. Give --broker mqtt://host."
            )

    @property
    def runs_broker(self) -> bool:
        return isinstance(self.broker, Listener) and Role.INGEST in self.roles

    @property
    def is_whole(self) -> bool:
        """Whether this process needs no other."""
        return self.roles == frozenset(Role) and self.share == WHOLE_FLEET


def parse_roles(names: Sequence[str]) -> frozenset[Role]:
    """With no name, all."""
    try:
        return frozenset(map(Role, names or Role))
    except ValueError:
        raise InputError(
            "--role: choose ingest, scheduler or web. For two, give the option twice."
        ) from None
