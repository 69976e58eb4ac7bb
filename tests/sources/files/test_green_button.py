import pytest

from monitor.model.energy import Channel, Quality
from monitor.model.errors import InputError
from tests.support.downloads import read, totals

START_S = 1_718_323_200


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def channel(name, flow, values, power=0, uom=72, point=1, seconds=3600, quality=0):
    """The block comes before what describes it."""
    home = f"/UsagePoint/{point}/MeterReading/{name}"
    readings = "".join(
        f"<e:IntervalReading><e:ReadingQuality><e:quality>{quality}</e:quality></e:ReadingQuality>"
        f"<e:timePeriod><e:duration>{seconds}</e:duration><e:start>{START_S + n * seconds}"
        f"</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for n, value in enumerate(values)
    )
    kind = (
        f"<e:ReadingType><e:flowDirection>{flow}</e:flowDirection><e:uom>{uom}</e:uom>"
        f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier></e:ReadingType>"
    )
    return (
        entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"{home}/IntervalBlock")
        + entry(kind, self=f"/ReadingType/{name}")
        + entry("<e:MeterReading/>", self=home, related=f"/ReadingType/{name}")
    )


def feed(*channels):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?><feed {spaces}>{"".join(channels)}</feed>'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_links_give_direction_and_scale(encoding):
    text = feed(
        channel("a", 19, [-2, -1], power=3),
        channel("b", 1, [500_000, 250_000], power=-3),
        channel("gas", 1, [9], uom=169),
        channel("net", 4, [-1500, -750]),
    )
    assert totals(text.encode(encoding)) == {"import": 0.75, "export": 3}


def test_net_alone_is_split():
    assert totals(feed(channel("a", 4, [500, -200]))) == {"import": 0.5, "export": 0.2}


def test_daily_totals_beside_hours_are_not_added():
    text = feed(channel("a", 1, [100] * 24), channel("b", 1, [2400, 1000], seconds=86_400))
    assert totals(text) == {"import": 3.4}


def test_estimates_are_marked():
    intervals = read(feed(channel("a", 1, [100], quality=8)))[0][Channel.IMPORT]
    assert set(intervals.quality) == {Quality.ESTIMATED}


def test_several_meters_need_a_choice():
    text = feed(channel("a", 1, [100]), channel("b", 1, [300], point=2))
    with pytest.raises(InputError, match="--meter from: 1, 2"):
        read(text)
    assert totals(text, meter="2") == {"import": 0.3}


def test_a_block_without_a_link_is_refused():
    text = feed(channel("a", 1, [100]), channel("b", 19, [300])).replace('rel="up"', 'rel="x"')
    with pytest.raises(InputError, match="linked to no ReadingType"):
        read(text)
