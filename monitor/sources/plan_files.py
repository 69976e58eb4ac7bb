"""Reading a plan, with its module and inverter looked up in pvlib's CEC tables."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from monitor.model.documents import parse_toml, validate
from monitor.model.errors import InputError
from monitor.planning.plan_file import Plan
from monitor.sources.disk import read_text
from monitor.sources.files.grid import header_key

Figures = dict[str, float]
_MOST_SUGGESTED = 5


def read_plan(path: Path) -> Plan:
    document = parse_toml(read_text(path), str(path))
    lookups: dict[str, tuple[str, Callable[[Mapping[str, float]], Figures]]] = {
        "module": ("cecmod", _module),
        "inverter": ("cecinverter", _inverter),
    }
    for key, (table, figures) in lookups.items():
        stated = document.get(key)
        if isinstance(stated, dict) and isinstance(stated.get("cec"), str):
            row = _find(table, stated["cec"][:200], f"{path}, {key}.cec")
            document[key] = figures(row) | stated
    return validate(Plan, document, str(path))


@cache
def _cec_table(table: str) -> Any:
    from pvlib import pvsystem

    return pvsystem.retrieve_sam(table)


def _find(table: str, name: str, place: str) -> Mapping[str, float]:
    """Punctuation does not matter, because pvlib turns it all into underscores."""
    rows, key = _cec_table(table), header_key(name)
    names = {header_key(each): each for each in rows}
    if name not in rows and key not in names:
        words = [header_key(word) for word in name.split()]
        close = [each for each in names if all(word in each for word in words)]
        close = close or get_close_matches(key, names, _MOST_SUGGESTED, 0.75)
        listed = ", ".join(names[each] for each in close[:_MOST_SUGGESTED])
        raise InputError(
            f"{place}: pvlib's table has no '{name}'. {f'It has {listed}. ' * bool(close)}"
            "Name one in full, or give the datasheet's values instead."
        )
    row: Mapping[str, float] = rows[name if name in rows else names[key]].to_dict()
    return row


def _module(row: Mapping[str, float]) -> Figures:
    return {
        "power_w": row["STC"],
        "area_m2": row["A_c"],
        "power_percent_per_k": row["gamma_r"],
        "noct_c": row["T_NOCT"],
        "mpp_v": row["V_mp_ref"],
        "open_circuit_v": row["V_oc_ref"],
        "short_circuit_a": row["I_sc_ref"],
        "voltage_percent_per_k": 100 * row["beta_oc"] / row["V_oc_ref"],
        "current_percent_per_k": 100 * row["alpha_sc"] / row["I_sc_ref"],
    }


def _inverter(row: Mapping[str, float]) -> Figures:
    return {
        "ac_kw": row["Paco"] / 1000,
        "mppt_min_v": row["Mppt_low"],
        "mppt_max_v": row["Mppt_high"],
        "max_v": row["Vdcmax"],
        # Its Idcmax is only the rated power at the nominal voltage. Full power at the lowest
        # voltage, which it was also tested at, takes more.
        "max_a": round(max(row["Idcmax"], row["Pdco"] / row["Mppt_low"]), 1),
    }
