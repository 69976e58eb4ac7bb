"""Invented messages for each shipped profile."""

TELEGRAM = (
    "/ABC5\\X\r\n\r\n0-0:1.0.0(260615120000S)\r\n1-0:1.8.1(000012.345*kWh)\r\n"
    "0-1:24.2.1(260615120000S)(00099.000*m3)\r\n!"
)
# The device's entry, its messages, and the Wh or W that they hold.
SAMPLES = {
    "native": (
        {},
        [("sunledger/home/meter", {"consumption_total_wh": 5.5, "battery_charge_total_wh": "7"})],
        {"consumption lifetime": 5.5, "battery_charge lifetime": 7},
    ),
    "generic": (
        {"values": [{"topic": "a/b", "path": "x.1", "unit": "MJ", "channel": "export"}]},
        [("a/b", {"x": [0, 3.6]})],
        {"export lifetime": 1000},
    ),
    "opendtu": (
        {"prefix": "roof/dtu/"},
        [
            ("roof/dtu/11a1/0/yieldtotal", "1.5"),
            ("roof/dtu/11b2/0/yieldtotal", "2.5e1"),
            ("roof/dtu/11b2/2/yieldtotal", "12"),
            ("roof/dtu/11b2/0/powerdc", "99"),
            ("roof/dtu/ac/yieldtotal", "26.5"),
        ],
        {
            "generation lifetime 11a1": 1500,
            "generation lifetime 11b2": 25000,
            "generation lifetime 11b2 2": 12000,
        },
    ),
    "ahoydtu": (
        {},
        [("inverter/shed/ch0/YieldDay", "80"), ("inverter/shed/ch2", {"YieldTotal": 3})],
        {"generation daily shed": 80, "generation lifetime shed 2": 3000},
    ),
    "tasmota": (
        {"prefix": "p", "role": "grid", "total_is_net": False},
        [("stat/p/STATUS8", {"StatusSNS": {"ENERGY": {"Total": [1, 2, 3], "Power": [5, -9, 1]}}})],
        {"import lifetime l123": 6000, "net power": -3},
    ),
    "tasmota-sml": (
        {"prefix": "p"},
        [("tele/p/SENSOR", {"SML": {"Total_in": 4, "Total_out": 0}})],
        {"import lifetime": 4000, "export lifetime": 0},
    ),
    "shelly-gen1-em": (
        {"prefix": "s", "role": "consumption", "clamp": 1},
        [("s/emeter/0/total", "5"), ("s/emeter/1/total", "6")],
        {"consumption lifetime": 6},
    ),
    "shelly-gen1-3em": (
        {"prefix": "s", "role": "grid"},
        [("s/emeter/1/total_returned", "6")],
        {"export lifetime l2": 6},
    ),
    "shelly-gen2": (
        {"prefix": "s", "role": "generation"},
        [
            ("s/status/switch:0", {"aenergy": {"total": 90}, "ret_aenergy": {"total": 20}}),
            ("s/events/rpc", {"params": {"switch:0": {"aenergy": {"total": 91}}}}),
        ],
        {"generation lifetime": 70},
    ),
    "dsmr-reader": ({}, [("dsmr/raw", TELEGRAM)], {"import lifetime t1": 12345}),
    "amsleser": (
        {"registers": {"t1": "day", "t2": "night"}},
        [("ams/list3", {"data": {"tPI": 3, "tPIT1": 1, "tPIT2": 2}})],
        {"import lifetime t1": 1000, "import lifetime t2": 2000},
    ),
    "victron": (
        {"prefix": "c0de"},
        [
            ("N/c0de/pvinverter/20/Ac/Energy/Forward", {"value": 3}),
            ("N/c0de/pvinverter/20/Ac/L1/Energy/Forward", {"value": 3}),
            ("N/c0de/solarcharger/20/Yield/User", {"value": 4}),
        ],
        {"generation lifetime pvinverter-20": 3000, "generation lifetime solarcharger-20": 4000},
    ),
    "esphome": (
        {
            "prefix": "node",
            "role": "generation",
            "values": [{"topic": "sensor/pv/state", "unit": "kW", "kind": "power"}],
        },
        [("node/sensor/pv/state", "1.25"), ("node/sensor/pv/state", "nan")],
        {"generation power": 1250},
    ),
    "zigbee2mqtt": (
        {"prefix": "z/two clamps", "role": "grid", "clamp": "b"},
        [
            (
                "z/two clamps",
                {"energy": 9, "energy_b": 2, "power_b": 7, "energy_flow_b": "consuming"},
            )
        ],
        {"import lifetime": 2000, "net power": 7},
    ),
    "deye": (
        {},
        [("deye/1/day_energy", "0.3"), ("deye/dc/total_energy", "7")],
        {"generation daily 1": 300},
    ),
    "grott": (
        {},
        [("energy/growatt", {"device": "G1", "values": {"pvenergytotal": 123}})],
        {"generation lifetime G1": 12300},
    ),
    "sbfspot": (
        {"prefix": "sma"},
        [("sma/21", {"InvSerial": 21, "ETotal": 1}), ("sma", {"InvSerial": 22, "PACTot": -2})],
        {"generation lifetime 21": 1000, "generation power 22": 0},
    ),
}
