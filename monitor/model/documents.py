"""Reading the TOML files that people write: sites, tariffs, device profiles and layouts."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from monitor.model.calendar import EARLIEST_YEAR, LATEST_YEAR
from monitor.model.errors import InputError, suggest
from monitor.model.money import LARGEST_AMOUNT

MAX_DOCUMENT_BYTES = 1_000_000
_MOST_ERRORS_SHOWN = 5
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Table(BaseModel):
    """A table of a user's file. Unknown keys are errors, so a misspelling cannot pass."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True
    )


def _check_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise ValueError("use up to 64 letters, digits, '-' and '_', starting with no '-' or '_'")
    return name


def _check_day(value: object) -> object:
    # Pydantic would take a bare year as seconds since 1970.
    if isinstance(value, str):
        try:
            value = date.fromisoformat(value.strip())
        except ValueError:
            value = None
    if not isinstance(value, date) or not EARLIEST_YEAR <= value.year <= LATEST_YEAR:
        raise ValueError(f"write a day from {EARLIEST_YEAR} on, like 2026-06-15")
    return value


def as_list(value: object) -> object:
    """Where a list is wanted, one item may stand alone."""
    return value if isinstance(value, list | tuple) else [value]


# Safe in an MQTT topic, a URL, a file name and a metric label.
Name = Annotated[str, AfterValidator(_check_name)]
Label = Annotated[str, Field(min_length=1, max_length=200)]
Text = Annotated[str, Field(min_length=1, max_length=2_000)]
Day = Annotated[date, BeforeValidator(_check_day)]
Exact = Annotated[Decimal, Field(ge=-LARGEST_AMOUNT, le=LARGEST_AMOUNT)]
TableT = TypeVar("TableT", bound=BaseModel)


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the first bytes show, by a mark or by UTF-16's zeros."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def decode_text(data: bytes, place: str) -> str:
    """Unicode text however an editor saved it, with plain line ends."""
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{place}, line {line}: the file does not say which encoding it is in, and it is not "
            "UTF-8. Save it again as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def parse_toml(text: str, place: str) -> dict[str, Any]:
    """Numbers with a point come back as Decimal, exactly as written."""
    if len(text) > MAX_DOCUMENT_BYTES:
        raise InputError(f"{place} is over {MAX_DOCUMENT_BYTES:,} bytes. Is it the right file?")
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f'{place} is not valid TOML: {error}. Text needs "straight quotes", numbers look '
            "like 1234.5 and days like 2026-06-15."
        ) from None
    except RecursionError:
        raise InputError(f"{place} is nested too deeply. Is it the right file?") from None


def validate(model: type[TableT], data: Mapping[str, Any], place: str) -> TableT:
    """Check data against a model, naming each wrong key by its path in the file."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one: name the misspelling first.
        found = sorted(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
        problems = [_explain(model, item, place) for item in found[:_MOST_ERRORS_SHOWN]]
        raise InputError("\n".join(problems)) from None


def _explain(model: type[BaseModel], error: ErrorDetails, place: str) -> str:
    steps = [f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in error["loc"]]
    where = f"{place}, {''.join(steps).lstrip('.')}" if steps else place
    if error["type"] == "missing":
        return f"{where}: this is required. Add it."
    if error["type"] == "extra_forbidden":
        *parents, key = error["loc"]
        return f"{where}: unknown key. {suggest(str(key), _keys_under(model, parents), 40)}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "tuple_type":
        message = "it should be a list: write [a, b], or double brackets around a table's name"
    given = error["input"]
    shown = "" if isinstance(given, Mapping | list | tuple) else f" (found '{str(given)[:80]}')"
    return f"{where}{shown}: {message.rstrip('.?')}{'?' if message.endswith('?') else '.'}"


def _keys_under(model: type[BaseModel], path: list[int | str]) -> set[str]:
    models = [model]
    for step in path:
        fields = [
            field
            for table in models
            for name, field in table.model_fields.items()
            if step in (name, field.alias)
        ]
        # A list index or a name of the user's choosing stays among the same tables.
        models = [table for field in fields for table in _tables_in(field.annotation)] or models
    return {field.alias or name for table in models for name, field in table.model_fields.items()}


def _tables_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables_in(argument)
