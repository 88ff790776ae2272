"""The routes of the HTTP API that need the data folder's token."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, BinaryIO, Protocol

import polars as pl
import pyarrow as arrow
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, JsonValue, ValidationError

from mastwatch.answers.state import ConfigurationState, Finding, Rejected, Reloaded, ServiceHealth, Status
from mastwatch.compute.aggregate.samples import merge_samples
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.mistakes import causes, explain
from mastwatch.compute.model.timeline import ALWAYS, TIME, Period, instants
from mastwatch.engine.monitor import Monitor
from mastwatch.engine.periods import parse_interval, parse_period
from mastwatch.storage.backup import back_up
from mastwatch.storage.combining import Incoming
from mastwatch.storage.journal import REJECTIONS_KEPT

LARGEST_UPLOAD = 32 * 1024 * 1024
LARGEST_FORM = 64 * 1024

Start = Annotated[str | None, Query(alias="from", max_length=64)]
End = Annotated[str | None, Query(alias="to", max_length=64)]


class Reprocessing(BaseModel):
    scheduler: str | None = None


class Folder(BaseModel):
    path: Path


async def _body(request: Request, limit: int) -> bytes:
    """Read the body, up to the `limit`. It is called only after the token has been checked."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise HTTPException(413, f"The body is larger than the limit of {limit:,} bytes.")
    return bytes(body)


def form(model: type[BaseModel], limit: int = LARGEST_FORM) -> Any:
    async def parse(request: Request) -> BaseModel:
        try:
            return model.model_validate_json(await _body(request, limit) or "{}")
        except ValidationError as invalid:
            raise MastwatchError(" ".join(map(explain, causes(invalid)))) from None

    return Depends(parse)


def body_schema(model: type[BaseModel]) -> dict[str, JsonValue]:
    """Describe a body for OpenAPI, since FastAPI does not know of one that `form` reads."""
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": model.model_json_schema()}}}}


class Control(Protocol):
    """The running service, as far as the API needs it."""

    def health(self) -> ServiceHealth: ...

    def configuration(self) -> ConfigurationState | None: ...

    async def reload(self) -> Reloaded: ...


def write_routes(monitor: Monitor, service: Control) -> APIRouter:
    router = APIRouter()

    @router.get("/status")
    def status() -> Status:
        """The status of the service and its stations, as `mastwatch status` shows it."""
        return monitor.status().model_copy(
            update={"service": service.health(), "configuration": service.configuration()}
        )

    @router.post("/reload")
    async def reload() -> Reloaded:
        """Load the configuration again, as `mastwatch reload` does."""
        return await service.reload()

    @router.get("/rejected")
    def rejected() -> list[Rejected]:
        """The latest messages that were set aside, with their reasons."""
        return monitor.rejections(REJECTIONS_KEPT)

    @router.post("/stations/{id}/samples", include_in_schema=False)
    async def samples(
        request: Request,
        id: str,
        interval: str,
        replace: bool = False,
        dry_run: bool = False,
        unfinished: Annotated[list[str] | None, Query()] = None,
    ) -> dict[str, int]:
        body = await _body(request, LARGEST_UPLOAD)

        def add() -> dict[str, int]:
            station = monitor[id].station
            frame = _uploaded(body, set(station.channels))
            incoming = Incoming(frame, parse_interval(station, interval), replace, unfinished or ())
            return asdict(monitor.add_samples(id, incoming, dry_run=dry_run))

        return await run_in_threadpool(add)

    @router.post("/stations/{id}/refresh", include_in_schema=False)
    def refresh(id: str) -> dict[str, str]:
        monitor.refresh(id)
        return {}

    @router.post("/stations/{id}/reprocess", include_in_schema=False)
    def reprocess(
        id: str, how: Annotated[Reprocessing, form(Reprocessing)], start: Start = None, end: End = None
    ) -> dict[str, list[str]]:
        return {"remarks": monitor.reprocess(id, parse_period(monitor[id].station, start, end), how.scheduler)}

    @router.post("/stations/{id}/merge", include_in_schema=False)
    def merge(id: str, source: Annotated[Folder, form(Folder)]) -> dict[str, int]:
        return asdict(monitor.merge(id, source.path))

    @router.post("/backup", include_in_schema=False)
    def backup(where: Annotated[Folder, form(Folder)]) -> dict[str, str]:
        if damage := back_up(monitor.folder, where.path.resolve(), monitor.copy_database):
            raise MastwatchError(" ".join(["The copy was made, of a damaged folder.", *damage]))
        return {}

    @router.get("/database", include_in_schema=False)
    def database() -> Response:
        def chunks(file: BinaryIO) -> Iterator[bytes]:
            with file:
                yield from iter(partial(file.read, 1024 * 1024), b"")

        # An open file can be read after its name is gone, so nothing is left if the caller hangs up.
        with TemporaryDirectory(prefix=".copy-", dir=monitor.folder.root, ignore_cleanup_errors=True) as scratch:
            monitor.copy_database(copy := Path(scratch, "copy.duckdb"))
            return StreamingResponse(chunks(copy.open("rb")), headers={"Content-Length": str(copy.stat().st_size)})

    @router.post("/check")
    def check(repair: bool = False) -> list[Finding]:
        """The damage in the data folder, as `mastwatch check` finds it."""
        return monitor.check(repair=repair)

    return router


def _uploaded(body: bytes, channels: set[str]) -> pl.DataFrame:
    try:
        frame = pl.DataFrame(arrow.ipc.open_stream(body).read_all())
    except (arrow.ArrowException, pl.exceptions.PolarsError, OSError):
        raise MastwatchError("The body is not an Arrow stream.") from None
    expected = {"time": TIME, **dict.fromkeys(channels, pl.Float64)}
    if unknown := [name for name, dtype in frame.schema.items() if expected.get(name) != dtype]:
        raise MastwatchError(f"The running service has no sensor for {unknown[0][:64]!r}. Run `mastwatch reload`.")
    if (
        "time" not in frame.columns
        or not frame.height
        or frame["time"].has_nulls()
        or Period.around(instants(frame)) & ALWAYS != Period.around(instants(frame))
    ):
        raise MastwatchError("Every sample needs a time.")
    return merge_samples(frame)
