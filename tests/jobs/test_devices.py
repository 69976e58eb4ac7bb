import pytest
from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError

from monitor.jobs.setup.devices import check_devices, topic_rights
from monitor.model.errors import InputError
from tests.support.device_samples import SAMPLES
from tests.support.sites import make_site, put_site

DTU = {"id": "dtu", "profile": "opendtu"}


def check(store, **devices_by_site):
    sites = [make_site(id=name, devices=devices) for name, devices in devices_by_site.items()]
    with store.reading() as connection:
        check_devices(connection, sites)


def generic(topic):
    value = {"topic": topic, "unit": "kWh", "channel": "generation"}
    return {"id": "own", "profile": "generic", "values": [value]}


@pytest.mark.parametrize(
    "other",
    [DTU, DTU | {"prefix": "solar/garage"}, generic("solar/1/0/yieldtotal"), generic("solar")],
)
def test_two_sites_cannot_claim_one_topic(store, other):
    for sites in ({"a": [DTU], "b": [other]}, {"a": [other], "b": [DTU]}):
        with pytest.raises(InputError, match=r"both claim the topic 'solar.*own prefix"):
            check(store, **sites)


@pytest.mark.parametrize("prefix", ["sunledger", "sunledger/b", "sunledger/not-added-yet/dtu"])
def test_a_site_cannot_reach_into_anothers_own_topics(store, prefix):
    with pytest.raises(InputError, match='like "sunledger/a/dtu"'):
        check(store, a=[DTU | {"prefix": prefix}], b=[])


@pytest.mark.parametrize("other", [DTU | {"id": "again"}, generic("solar/1141/0/yieldtotal")])
def test_two_devices_cannot_read_one_value(store, other):
    with pytest.raises(InputError, match="count it twice"):
        check(store, a=[DTU, other])


@pytest.mark.parametrize("prefix", ["#", "a/+", "$SYS", "a//b", "/", "a/>", "a\nb", "{part}"])
def test_a_prefix_is_one_topic(prefix):
    with pytest.raises(ValidationError, match="write a topic"):
        make_site(devices=[DTU | {"prefix": prefix}])


def test_a_clash_is_found_at_the_end_of_a_fleet(store):
    fleet = {f"s{n}": [DTU | {"prefix": f"fleet/s{n}"}, {"id": "meter"}] for n in range(3000)}
    check(store, **fleet)
    with pytest.raises(InputError, match=r"site 'last'.*site 's2999'"):
        check(store, **fleet, last=[DTU | {"prefix": "fleet/s2999/x"}])


def test_rights_cover_a_sites_devices_and_nothing_else(store):
    put_site(store, id="plain")
    victron = {"id": "gx", "profile": "victron", "prefix": "c0de"}
    put_site(store, devices=[DTU, victron])
    with store.reading() as connection:
        rights = topic_rights(connection)
    assert rights["plain"].publish == rights["plain"].subscribe == ("sunledger/plain/#",)
    assert rights["home"].publish == ("N/c0de/#", "R/c0de/keepalive", "solar/#", "sunledger/home/#")


@pytest.mark.parametrize("profile", sorted(set(SAMPLES) - {"zigbee2mqtt"}))
def test_every_device_may_publish_what_it_sends(store, profile):
    device, messages, _ = SAMPLES[profile]
    put_site(store, devices=[device | {"id": "meter", "profile": profile}])
    with store.reading() as connection:
        filters = topic_rights(connection)["home"].publish
    for topic, _ in messages:
        assert any(topic_matches_sub(allowed, topic) for allowed in filters)
