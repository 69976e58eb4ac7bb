"""Payloads, and the numbers in them."""

import codecs
import re
from typing import Any

import msgspec

from monitor.sources.devices.outcomes import INVALID, MALFORMED, Rejected

_NO_READING = frozenset({"", "nan", "-nan", "none", "null", "unknown", "unavailable"})
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LONGEST_BARE_VALUE = 64
_TELEGRAM = re.compile(rb"(/[^!]*!)([0-9A-Fa-f]{4})?\s*")
_TELEGRAM_LINE = re.compile(r"^([0-9]+-[0-9]+:[0-9.]+)\(([^()*]*)", re.MULTILINE)
_decode_json = msgspec.json.Decoder().decode


def parse_json(payload: bytes) -> Any:
    """JSON, or a short bare text such as `nan`, `online` or a time."""
    try:
        return _decode_json(payload)
    except RecursionError:
        raise Rejected(MALFORMED, "The JSON is nested too deeply.") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        problem = str(error)
    cleaned = payload.removeprefix(codecs.BOM_UTF8).strip(b"\0 \t\r\n")
    if cleaned != payload and not cleaned.startswith(codecs.BOM_UTF8):
        return parse_json(cleaned)
    if (
        len(payload) <= _LONGEST_BARE_VALUE
        and payload.isascii()
        and payload[:1] not in (b"{", b"[")
    ):
        return payload.decode()
    raise Rejected(MALFORMED, f"The payload is neither a number nor JSON ({problem[:100]}).")


def parse_telegram(payload: bytes) -> dict[str, str]:
    """A DSMR P1 telegram's first value for each OBIS code, without its unit."""
    found = _TELEGRAM.fullmatch(payload.lstrip())
    if not found:
        raise Rejected(MALFORMED, "A P1 telegram runs from '/' to '!', and this does not.")
    # Meters before DSMR 4 send no checksum. It covers CR LF, which some relays turn into LF.
    body = found[1].replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")
    if found[2] and int(found[2], 16) != _crc16(body):
        raise Rejected(MALFORMED, "The telegram's checksum is wrong. Check the P1 cable.")
    return dict(_TELEGRAM_LINE.findall(body.decode("latin-1")))


def _crc_of_byte(crc: int) -> int:
    for _ in range(8):
        crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def find(document: Any, path: tuple[str, ...]) -> Any:
    """None where the path leads nowhere."""
    for step in path:
        if type(document) is dict:
            document = document.get(step)
        elif type(document) is list and step in map(str, range(len(document))):
            document = document[int(step)]
        else:
            return None
    return document


def to_number(value: Any) -> float | None:
    """None for the ways in which devices say "no reading"."""
    if type(value) in (int, float):
        # An integer too long for a float must not overflow when it is scaled.
        return value if abs(value) < 1e30 else float("inf")
    if value is None:
        return None
    if type(value) is str:
        if _NUMBER.fullmatch(value.strip()[: _LONGEST_BARE_VALUE + 1]):
            return float(value) if len(value) <= _LONGEST_BARE_VALUE else float("inf")
        if value.strip().lower() in _NO_READING:
            return None
    raise Rejected(INVALID, "is not a number. Write numbers like 1234.5.")


def sum_of_phases(phases: list[Any]) -> float | None:
    """None unless every phase has a reading: a partial sum would look like a fall."""
    numbers = [number for phase in phases if (number := to_number(phase)) is not None]
    return sum(numbers) if 0 < len(numbers) == len(phases) else None


def to_label(value: Any) -> str:
    """A serial number or a name; empty if the value cannot be one."""
    text = str(value).strip() if type(value) in (str, int) else ""
    return text if len(text) <= 96 and text.isprintable() else ""
