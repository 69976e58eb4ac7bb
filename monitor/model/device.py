"""A device as the site file describes it."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.model.documents import Name, Table

MAX_TOPIC_LENGTH = 300
MILLIWH_PER_UNIT = {
    "mWh": 1,
    "Wh": 10**3,
    "kWh": 10**6,
    "MWh": 10**9,
    "J": 1 / 3.6,
    "kJ": 10**3 / 3.6,
    "MJ": 10**6 / 3.6,
    "GJ": 10**9 / 3.6,
}
MILLIW_PER_UNIT = {"mW": 1, "W": 10**3, "kW": 10**6, "MW": 10**9}


def is_topic(text: str) -> bool:
    """One topic, never a pattern: a site's rights on the broker are made from it."""
    return (
        0 < len(text) <= MAX_TOPIC_LENGTH
        and text.isprintable()
        and text == text.strip()
        and not text.startswith("$")
        and "" not in text.split("/")[1:]
        and set(text).isdisjoint("+#*>{}")
    )


def check_topic(topic: str) -> str:
    topic = topic.rstrip("/")
    if not is_topic(topic):
        raise ValueError(
            f"write a topic of up to {MAX_TOPIC_LENGTH} characters, such as solar/roof, with no "
            "leading '$', no '//' and none of + # * > { }"
        )
    return topic


def _split_path(path: object) -> object:
    if isinstance(path, str):
        return path.split(".") if path else ()
    if isinstance(path, list):
        return [str(step) if isinstance(step, int) else step for step in path]
    return path


PositiveKwh = Annotated[Decimal, Field(gt=0, le=10**12)]
Topic = Annotated[str, AfterValidator(check_topic)]
# The keys that lead to a value in JSON: "a.b", or ["a", "b"] if a key is empty or holds a dot.
JsonPath = Annotated[tuple[str, ...], BeforeValidator(_split_path), Field(max_length=16)]
Role = Literal["grid", "generation", "consumption", "battery", "controlled_load"]


class Value(Table):
    """One number in a message, and what it means."""

    # Empty when the payload is the number itself.
    path: JsonPath = ()
    unit: str
    scale: Annotated[Decimal, Field(ge=Decimal("1e-9"), le=10**9)] = Decimal(1)
    kind: Literal["lifetime", "daily", "net", "power"] = "lifetime"
    # "forward" and "reverse" are a clamp's two directions, which the device's role names.
    channel: Literal[
        "forward",
        "reverse",
        "generation",
        "import",
        "export",
        "net",
        "consumption",
        "battery_charge",
        "battery_discharge",
        "controlled_load",
    ] = "forward"
    part: Name | None = None
    tariff_register: Name | None = None

    @property
    def is_directed(self) -> bool:
        return self.channel in ("forward", "reverse")

    @model_validator(mode="after")
    def _check(self) -> Self:
        units = MILLIW_PER_UNIT if self.kind == "power" else MILLIWH_PER_UNIT
        if self.unit not in units:
            raise ValueError(
                f"the unit '{self.unit}' does not fit kind = \"{self.kind}\". "
                f"Change the kind, or use one of {', '.join(units)} (case matters)"
            )
        if self.kind == "net" and self.channel not in ("net", "forward"):
            raise ValueError('a net counter is import minus export: write channel = "net"')
        if self.channel == "net" and self.kind not in ("net", "power"):
            raise ValueError('channel = "net" needs kind = "net" or kind = "power"')
        return self


class OwnValue(Value):
    """A value that the site file describes, in place of the profile's."""

    # Below the prefix, if there is one. Without it, the profile's own topic is read.
    topic: Topic | None = None
    # Where the message states its time.
    time: JsonPath | None = None


class Device(Table):
    id: Name
    profile: Name = "native"
    # Replaces the profile's default topic prefix.
    prefix: Topic | None = None
    # What a clamp or plug is measuring; it cannot tell.
    role: Role | None = None
    # The clamp faces the other way, so its two directions are swapped.
    reversed: bool = False
    # Which of a device's several clamps or outputs to read.
    clamp: (
        Annotated[Name, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
        | None
    ) = None
    # The device subtracts export from its total, as some Tasmota drivers do.
    total_is_net: bool | None = None
    values: Annotated[tuple[OwnValue, ...], Field(max_length=50)] = ()
    # Whether the utility's meter nets the phases against each other, as most do.
    phase_netting: bool = True
    # Sources of one channel and rank add up. Rank 1 is believed first; later ranks fill its gaps.
    rank: Annotated[int, Field(ge=1, le=100)] | None = None
    # The tariff window that each register counts, such as {t1 = "off_peak", t2 = "peak"}.
    registers: dict[str, str] = Field(default_factory=dict)
    # The counter starts again from zero at this value.
    wraps_at_kwh: PositiveKwh | None = None
    # The counter is a sum, and falls by this much whenever one of its terms wraps.
    wrap_step_kwh: PositiveKwh | None = None
