"""The shape of each kind of device's messages. Each states its time, so each can be replayed."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from simulators.clock import DAY_S, HOUR_S, wall_clock_s
from simulators.home import Device, Home, Truth
from simulators.inverters import INPUTS_PER_INVERTER
from simulators.noise import Ints, stream

_PHASES = "abc"


class Report(NamedTuple):
    """A device's state at one moment, with a value for each of its registers."""

    stated_s: int
    totals_milliwh: list[int]
    today_milliwh: list[int]
    power_w: list[int]


class Dialect(NamedTuple):
    # The channels that it can report.
    channels: tuple[str, ...]
    # Energy per slot, a row for each register.
    registers: Callable[[Home, Device, Truth], Ints]
    # Topics and payloads.
    render: Callable[[Home, Device, Report], Iterator[tuple[str, str]]]
    retains: bool


def _kwh(milliwh: int) -> str:
    return f"{milliwh // 1_000 / 1_000:.3f}"


def _iso(time_s: int) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _serial(home: Home, device: Device) -> int:
    return stream(home.id, device.id, "serial") % 90_000_000


def channel_rows(_: Home, device: Device, truth: Truth) -> Ints:
    return np.stack([getattr(truth, f"{channel}_wh") for channel in device.channels])


def _native(_: Home, device: Device, report: Report) -> Iterator[tuple[str, str]]:
    totals = zip(device.channels, report.totals_milliwh, strict=True)
    fields = "".join(f', "{channel}_total_wh": {total // 1_000}' for channel, total in totals)
    yield device.prefix, f'{{"time": "{_iso(report.stated_s)}"{fields}}}'


def _input_rows(_home: Home, _device: Device, truth: Truth) -> Ints:
    return truth.inputs_wh


def _opendtu(home: Home, device: Device, report: Report) -> Iterator[tuple[str, str]]:
    def measurements(topic: str, rows: slice) -> Iterator[tuple[str, str]]:
        yield f"{topic}/power", f"{sum(report.power_w[rows]):.1f}"
        yield f"{topic}/yieldday", str(sum(report.today_milliwh[rows]) // 1_000)
        yield f"{topic}/yieldtotal", _kwh(sum(report.totals_milliwh[rows]))

    inputs = INPUTS_PER_INVERTER[home.inverter]
    for number, first in enumerate(range(0, len(report.power_w), inputs)):
        inverter = f"{device.prefix}/1161{_serial(home, device) + number:08d}"
        yield f"{inverter}/status/last_update", str(report.stated_s)
        yield from measurements(f"{inverter}/0", slice(first, first + inputs))
        for row in range(first, first + inputs):
            yield from measurements(f"{inverter}/{row - first + 1}", slice(row, row + 1))
    # The gateway's own sum, which a reader must not count again.
    yield from measurements(f"{device.prefix}/ac", slice(None))


def _sbfspot(home: Home, device: Device, report: Report) -> Iterator[tuple[str, str]]:
    local = f"{datetime.fromtimestamp(report.stated_s, ZoneInfo(home.timezone)):%d/%m/%Y %H:%M:%S}"
    payload = (
        f'{{"Timestamp": "{local}","InvSerial": {2_100_000_000 + _serial(home, device)},'
        f'"InvName": "Simulated","InvTime": "{local}","InvStatus": "Ok",'
        f'"EToday": {_kwh(report.today_milliwh[0])},"ETotal": {_kwh(report.totals_milliwh[0])},'
        f'"PACTot": {report.power_w[0]:.3f}}}'
    )
    yield device.prefix, payload


def _phase_rows(_home: Home, _device: Device, truth: Truth) -> Ints:
    """Each phase's import, then each one's export. The inverter feeds the first phase alone."""
    second, third = truth.consumption_wh * 35 // 100, truth.consumption_wh * 20 // 100
    first = truth.consumption_wh - second - third - truth.generation_wh
    net_wh: Ints = np.stack([first, second, third])
    both_ways_wh: Ints = np.concatenate([net_wh, -net_wh])
    return both_ways_wh.clip(min=0)


def _shelly(home: Home, device: Device, report: Report) -> Iterator[tuple[str, str]]:
    centiwh = [total // 10 for total in report.totals_milliwh]
    energy: dict[str, float] = {"id": 0}
    power: dict[str, float] = {"id": 0}
    for row, phase in enumerate(_PHASES):
        energy[f"{phase}_total_act_energy"] = centiwh[row] / 100
        energy[f"{phase}_total_act_ret_energy"] = centiwh[row + 3] / 100
        power[f"{phase}_act_power"] = float(report.power_w[row] - report.power_w[row + 3])
    energy |= {"total_act": sum(centiwh[:3]) / 100, "total_act_ret": sum(centiwh[3:]) / 100}
    power["total_act_power"] = float(sum(report.power_w[:3]) - sum(report.power_w[3:]))
    envelope = {
        "src": f"shellypro3em-{_serial(home, device):012x}",
        "dst": f"{device.prefix}/events",
        "method": "NotifyStatus",
    }
    for component in ({"em:0": power}, {"emdata:0": energy}):
        message = envelope | {"params": {"ts": float(report.stated_s), **component}}
        yield f"{device.prefix}/events/rpc", json.dumps(message, separators=(",", ":"))


def _tariff_rows(home: Home, _: Device, truth: Truth) -> Ints:
    """As in the Netherlands: register 2 counts from 07:00 to 23:00 on weekdays, else register 1."""
    day, into_s = np.divmod(wall_clock_s(truth.starts_s, home.timezone), DAY_S)
    peak = ((day + 3) % 7 < 5) & (into_s >= 7 * HOUR_S) & (into_s < 23 * HOUR_S)
    return np.stack(
        [flow * window for window in (~peak, peak) for flow in (truth.import_wh, truth.export_wh)]
    )


def _dsmr(_: Home, device: Device, report: Report) -> Iterator[tuple[str, str]]:
    names = ("delivered_1", "returned_1", "delivered_2", "returned_2")
    totals = zip(names, report.totals_milliwh, strict=True)
    message = {
        "id": report.stated_s % 10**8,
        "timestamp": _iso(report.stated_s),
        **{f"electricity_{name}": _kwh(total) for name, total in totals},
        "electricity_currently_delivered": f"{sum(report.power_w[0::2]) / 1_000:.3f}",
        "electricity_currently_returned": f"{sum(report.power_w[1::2]) / 1_000:.3f}",
        "extra_device_timestamp": None,
        "extra_device_delivered": None,
    }
    yield f"{device.prefix}/json", json.dumps(message)


_SOLAR, _GRID = ("generation",), ("import", "export")
DIALECTS = {
    "native": Dialect(_SOLAR + _GRID, channel_rows, _native, retains=False),
    "opendtu": Dialect(_SOLAR, _input_rows, _opendtu, retains=True),
    "sbfspot": Dialect(_SOLAR, channel_rows, _sbfspot, retains=True),
    "shelly-gen2": Dialect(_GRID, _phase_rows, _shelly, retains=False),
    "dsmr-reader": Dialect(_GRID, _tariff_rows, _dsmr, retains=True),
}
