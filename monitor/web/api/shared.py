"""What the routes have in common: rules, inputs, paging and answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response, UploadFile
from pydantic import BaseModel, ConfigDict, Field

from monitor.jobs.output import to_json
from monitor.web.access import Permission, Viewer, requires
from monitor.web.identity import API_ROOT
from monitor.web.turns import take_turn

ItemT = TypeVar("ItemT")

SignedIn = Annotated[Viewer, Depends(requires(Permission.SIGNED_IN))]
MeterReader = Annotated[Viewer, Depends(requires(Permission.VIEW_METER))]
Reader = Annotated[Viewer, Depends(requires(Permission.VIEW_SITE))]
Changer = Annotated[Viewer, Depends(requires(Permission.CHANGE_SITE))]
Adder = Annotated[Viewer, Depends(requires(Permission.ADD_SITE))]
HEAVY = [Depends(take_turn, scope="function")]

_LARGEST_NUMBER = 2**31 - 1
Number = Annotated[int, Path(ge=1, le=_LARGEST_NUMBER)]
# These stay text until the commands' own parsers read them, so both accept the same.
Day = Annotated[str, Field(max_length=20, examples=["2026-06-15"])]
Month = Annotated[str, Field(max_length=20, examples=["2026-06"])]
Exact = Annotated[str, Field(max_length=40, examples=["120.50"], description="A decimal string.")]
Word = Annotated[str, Field(max_length=100)]
Note = Annotated[str, Field(max_length=1000)]
TableFormat = Literal["csv", "xlsx"]

CSV, TOML, HTML = "text/csv", "application/toml", "text/html"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
RESULT_KEY = "x-result"


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


def new_router(tag: str) -> APIRouter:
    return APIRouter(prefix=API_ROOT, tags=[tag], generate_unique_id_function=lambda r: r.name)


def gives(kind: str, many: bool = False) -> dict[str, Any]:
    """Names the answer's dataclass under `monitor`, for the OpenAPI document to look up."""
    return {"openapi_extra": {RESULT_KEY: [kind, many]}}


def gives_file(*media_types: str) -> dict[str, Any]:
    content: dict[str, object] = {name: {} for name in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def answer(value: object, headers: dict[str, str] | None = None) -> Response:
    return Response(to_json(value), headers=headers, media_type="application/json")


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def table(
    header: Sequence[str], rows: Sequence[Sequence[object]], form: TableFormat, name: str
) -> Response:
    from monitor.jobs.spreadsheets import table_bytes

    data = table_bytes(header, rows, form, name)
    return Response(data, 200, attachment(f"{name}.{form}"), CSV if form == "csv" else XLSX)


def uploaded(file: UploadFile, most_bytes: int) -> tuple[str, bytes]:
    """Its name is only ever shown: no file is opened by it."""
    base = (file.filename or "").replace("\\", "/").rsplit("/", 1)[-1]
    name = "".join(filter(str.isprintable, base))[-200:] or "the file"
    if (file.size or 0) > most_bytes:
        raise HTTPException(413, f"{name} is over the limit of {most_bytes:,} bytes.")
    return name, file.file.read()


@dataclass
class _Paging:
    """A list stays a plain list, as the command prints it. The paging is in the headers."""

    request: Request
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000
    offset: Annotated[int, Query(ge=0, le=_LARGEST_NUMBER)] = 0

    def cut(self, items: Sequence[ItemT]) -> Sequence[ItemT]:
        return items[self.offset : self.offset + self.limit]

    def of(self, items: Sequence[object]) -> Response:
        return self.answer(self.cut(items), len(items))

    def answer(self, page: Sequence[object], total: int) -> Response:
        headers = {"X-Total-Count": str(total)}
        if (offset := self.offset + self.limit) < total:
            url = self.request.url.include_query_params(offset=offset)
            headers["Link"] = f'<{url.path}?{url.query}>; rel="next"'
        return answer(page, headers)


Paging = Annotated[_Paging, Depends()]
