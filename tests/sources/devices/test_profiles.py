"""Shipped profiles and site-file settings, with messages of our own making."""

import pytest

from monitor.model.errors import InputError
from monitor.sources.devices.profile import parse_profile, shipped_profiles
from monitor.sources.disk import shipped
from tests.support.device_samples import SAMPLES, TELEGRAM
from tests.support.devices import connect, message, outcomes, stored, values

EM = {"profile": "shelly-gen2", "prefix": "em"}
CLAMP = [
    ("em/status/em1data:0", {"total_act_energy": 700, "total_act_ret_energy": 30}),
    ("em/status/em1:0", {"act_power": -250.5}),
]


def test_each_shipped_file_is_named_after_its_profile():
    assert {path.stem for path in shipped("devices").iterdir()} == set(shipped_profiles())


@pytest.mark.parametrize("profile", shipped_profiles())
def test_each_profile_reads_its_device(store, profile):
    device, messages, expected = SAMPLES[profile]
    ingest = connect(store, device | {"profile": profile})
    assert set(outcomes(ingest, *(message(*each) for each in messages))) <= {"stored", "ignored"}
    assert values(store) == expected


@pytest.mark.parametrize(
    ("role", "is_reversed", "expected"),
    [
        ("grid", False, {"import lifetime": 700, "export lifetime": 30, "net power": -250.5}),
        ("grid", True, {"import lifetime": 30, "export lifetime": 700, "net power": 250.5}),
        ("generation", False, {"generation lifetime": 700, "generation power": 0}),
        ("generation", True, {"generation lifetime": 30, "generation power": 250.5}),
        ("controlled_load", False, {"controlled_load lifetime": 700, "controlled_load power": 0}),
        (
            "battery",
            False,
            {"battery_charge lifetime": 700, "battery_discharge lifetime": 30}
            | {"battery_charge power": 0, "battery_discharge power": 250.5},
        ),
    ],
)
def test_the_role_and_the_way_a_clamp_faces(store, role, is_reversed, expected):
    ingest = connect(store, EM | {"role": role, "reversed": is_reversed})
    ingest.store_batch([message(*each) for each in CLAMP])
    assert values(store) == expected


def test_two_clamps_share_one_message(store):
    ingest = connect(
        store, EM | {"role": "grid"}, EM | {"id": "pv", "role": "generation", "clamp": 1}
    )
    params = {f"em1data:{clamp}": {"total_act_energy": 10 + clamp} for clamp in (0, 1)}
    assert outcomes(ingest, message("em/events/rpc", {"params": params})) == {"stored": 1}
    assert [(each.key.source, each.key.channel, each.value_milli) for each in stored(store)] == [
        ("meter", "import", 10_000),
        ("pv", "generation", 11_000),
    ]


def test_a_net_counter_may_be_negative(store):
    own = {"unit": "kWh", "kind": "net", "channel": "net"}
    ingest = connect(store, {"profile": "generic", "prefix": "m", "values": [own]})
    ingest.store_batch([message("m", "-12.5")])
    assert values(store) == {"net net": -12500}


def test_a_telegram_with_a_wrong_checksum_is_rejected(store):
    ingest = connect(store, {"profile": "dsmr-reader"})
    assert outcomes(ingest, message("dsmr/raw", TELEGRAM + "0000")) == {"malformed": 1}


PLAIN = {"topic": "a", "unit": "Wh", "channel": "import"}


@pytest.mark.parametrize(
    ("device", "cure"),
    [
        ({"profile": "opendt"}, "Did you mean 'opendtu'"),
        (EM, "Add a role"),
        ({"profile": "shelly-gen2", "role": "grid"}, 'prefix = "shellypro3em-'),
        ({"profile": "tasmota", "prefix": "p", "role": "grid"}, "total_is_net"),
        ({"profile": "opendtu", "role": "grid"}, "fits the role"),
        ({"profile": "opendtu", "clamp": 1}, "no clamps"),
        ({"profile": "generic", "prefix": "a"}, "devices.values"),
        ({"profile": "generic", "values": [PLAIN, PLAIN | {"topic": "b"}]}, "a second time"),
        (
            {"profile": "generic", "values": [PLAIN, PLAIN | {"tariff_register": "t1"}]},
            "a second time",
        ),
    ],
)
def test_an_entry_that_cannot_be_read_names_the_cure(store, device, cure):
    with pytest.raises(InputError, match=f"Site 'home', device 'meter'.*{cure}"):
        connect(store, device)


@pytest.mark.parametrize(
    ("message_keys", "cure"),
    [
        ('topics = ["elsewhere/x"]', "outside the profile's claims"),
        ('topics = ["{prefix}/{serial}"]', "placeholders here are"),
        ('topics = ["{prefix}/{part}/{part}"]', "at most once"),
        ('topics = ["{prefix}/+"]', "none of"),
        ('topics = ["{prefix}"]\nvalues = [{ unit = "kwh" }]', "case matters"),
        ('topics = ["{prefix}"]\nvalues = [{ unit = "W" }]', "Change the kind"),
        ('topic = "{prefix}"', "Did you mean 'topics'"),
    ],
)
def test_a_faulty_profile_names_the_cure(message_keys, cure):
    with pytest.raises(InputError, match=cure):
        parse_profile(f'id = "x"\nname = "X"\n[[messages]]\n{message_keys}', "x.toml")
