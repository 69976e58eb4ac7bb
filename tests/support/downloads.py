"""An invented home's hours, to be written in any shape, and checks on what is read back."""

import io
import math
import random
import zipfile
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import openpyxl

from monitor.jobs.intake.read_files import channels_of
from monitor.metering.samples import Rules
from monitor.model.calendar import slot_of
from monitor.model.readings import SeriesKey
from monitor.sources.files.contents import Setting
from monitor.sources.files.layouts import Layout
from monitor.sources.files.recognise import read_contents
from tests.support.sites import make_site

ZONE = ZoneInfo("Europe/Amsterdam")
# Each spans a clock change.
AUTUMN, SPRING = "2024-10-25", "2024-03-29"


class Stretch(NamedTuple):
    start: datetime
    end: datetime
    # Its place in the local day, from 1.
    number: int
    generation: int
    consumption: int
    # Wh since the first stretch began, by channel, at this one's start.
    before: dict

    def wh(self, channel):
        net = self.consumption - self.generation
        return (self._asdict() | {"import": max(net, 0), "export": max(-net, 0)})[channel]

    def kwh(self, channel, mark="."):
        return f"{self.wh(channel) / 1000:.3f}".replace(".", mark)

    def count(self, channel):
        return f"{(5_000_000 + self.before[channel]) / 1000:.3f}"


def stretches(first_day=AUTUMN, days=4, minutes=60):
    chance = random.Random(1)
    at = datetime.fromisoformat(first_day).replace(tzinfo=ZONE)
    stop, found = at + timedelta(days=days), []
    before = dict.fromkeys(("generation", "consumption", "import", "export"), 0)
    while at.date() < stop.date():
        end = (at.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(ZONE)
        sun = max(0, math.sin((at.hour + at.minute / 60 - 7) / 12 * math.pi)) * (7 < at.hour < 19)
        number = found[-1].number + 1 if found and found[-1].start.date() == at.date() else 1
        made, used = (
            round(w * minutes / 60)
            for w in (sun * chance.uniform(2000, 3500), chance.uniform(200, 900))
        )
        found.append(Stretch(at, end, number, made, used, before))
        before = {channel: wh + found[-1].wh(channel) for channel, wh in before.items()}
        at = end
    return found


def read(data, **answers):
    """Each channel's intervals, and what the reader said."""
    site = make_site()
    data = data.encode() if isinstance(data, str) else data
    setting = Setting(ZONE, site.connection_kw, kwp=site.kwp)
    ((place, contents),) = read_contents(data, "file", Layout(**answers), setting)

    def rules(stream):
        return Rules.for_series(site, SeriesKey("home", "", stream.channel, stream.kind))

    return channels_of(contents, place, (site.latitude, site.longitude), rules), contents


def totals(data, **answers):
    return {str(name): each.total_kwh for name, each in read(data, **answers)[0].items()}


def assert_reads_as(data, rows, names, **answers):
    """Exactly these channels, with every stretch's energy at its own time."""
    channels, _ = read(data, **answers)
    assert set(channels) == set(names.split())
    for name, intervals in channels.items():
        found = [
            int(intervals.over(range(slot_of(row.start), slot_of(row.end))).milliwh.sum()) / 1000
            for row in rows
        ]
        assert found == [row.wh(name) for row in rows], name
        assert int(intervals.milliwh.sum()) == sum(row.wh(name) for row in rows) * 1000


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def workbook(sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def nem12(suffix="E1", wh=100, day="20240614", flag="A", issued="20240620100000", nmi="6001"):
    """One day of 48 equal half hours."""
    values = ",".join([str(wh)] * 48)
    return f"200,{nmi},E1B1,1,{suffix},N1,77,WH,30,\n300,{day},{values},{flag},,,{issued},\n"
