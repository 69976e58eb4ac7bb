"""The OpenAPI document. Its schemas are made from the dataclasses that the jobs return."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from monitor.web.api import ROUTERS
from monitor.web.api.shared import RESULT_KEY

_REFUSALS = {
    "401": "No valid token.",
    "403": "Not open to this role or this token.",
    "404": "There is no such thing, or it is somebody else's.",
    "413": "The body is too large.",
    "422": "The input cannot be used. Nothing was stored.",
    "429": "Too many requests. See Retry-After.",
    "4XX": "Another fault in the request.",
    "503": "The store cannot be used just now.",
}
_PAGING_HEADERS = {
    "X-Total-Count": {"description": "Items on all pages.", "schema": {"type": "integer"}},
    "Link": {"description": "The next page, if there is one.", "schema": {"type": "string"}},
}


@dataclass(frozen=True)
class Refusal:
    error: str


class _AsPrinted(GenerateJsonSchema):
    """`plain` writes every field, and a Decimal without an exponent."""

    def field_is_required(self, field: Any, total: bool) -> bool:
        return True

    def decimal_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"}


@cache
def document() -> dict[str, Any]:
    described = get_openapi(
        title="Sunledger",
        version=version("sunledger"),
        description="Money is a decimal string, energy is a number of kWh, and unknown is null.",
        routes=[route for router in ROUTERS for route in router.routes],
    )
    operations = [each for path in described["paths"].values() for each in path.values()]
    kinds = {each[RESULT_KEY][0] for each in operations if RESULT_KEY in each}
    adapters = {kind: _adapter(kind) for kind in sorted(kinds)} | {"": TypeAdapter(Refusal)}
    schemas, definitions = TypeAdapter.json_schemas(
        [(kind, "serialization", adapter) for kind, adapter in adapters.items()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_AsPrinted,
    )
    for operation in operations:
        responses = operation["responses"]
        if RESULT_KEY in operation:
            kind, many = operation.pop(RESULT_KEY)
            schema = schemas[kind, "serialization"]
            responses["200"] |= _json({"type": "array", "items": schema} if many else schema)
        if any(each["name"] == "offset" for each in operation.get("parameters", ())):
            responses["200"]["headers"] = _PAGING_HEADERS
        for status, meaning in _REFUSALS.items():
            responses[status] = {"description": meaning} | _json(schemas["", "serialization"])
    components = described["components"]
    inputs = {k: v for k, v in components["schemas"].items() if not k.endswith("ValidationError")}
    components["schemas"] = inputs | definitions["$defs"]
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return described | {"security": [{"token": []}]}


def _adapter(kind: str) -> TypeAdapter[Any]:
    module, _, name = kind.rpartition(".")
    return TypeAdapter(getattr(import_module(f"monitor.{module}"), name))


def _json(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}
