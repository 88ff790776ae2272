"""The HTTP API, and its routes for readers."""

from collections.abc import Awaitable, Callable
from typing import Literal

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse, StreamingResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import JsonValue

from mastwatch import __version__
from mastwatch.answers.provenance import Origin, Provenance
from mastwatch.answers.reports import AnyReport, Work
from mastwatch.answers.rows import column_schemas
from mastwatch.answers.series import EventEvidence, Plottable, Relation, SeriesSet
from mastwatch.answers.state import Live, Liveness, ServiceHealth, StationState
from mastwatch.answers.visits import Visit, visits
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.timeline import to_datetime
from mastwatch.engine.evidence import evidence
from mastwatch.engine.monitor import Monitor, UnknownError, now
from mastwatch.engine.periods import parse_period
from mastwatch.engine.reports import REPORTS, logged_work
from mastwatch.engine.series import plottable, series_set
from mastwatch.engine.tables import table_schema
from mastwatch.remote import IDENTITY_HEADER
from mastwatch.service.access import Access
from mastwatch.service.journal_routes import journal_routes
from mastwatch.service.write_routes import Control, End, Start, write_routes
from mastwatch.storage.export import MEDIA_TYPES, ExportFormat, encode
from mastwatch.storage.folder import StorageError
from mastwatch.storage.journal import Entry


def create_api(monitor: Monitor, access: Access, service: Control, scrape: Callable[[], bytes]) -> FastAPI:
    # The interactive pages would load scripts from the internet.
    api = FastAPI(title="Mastwatch", version=__version__, docs_url=None, redoc_url=None)
    identity = monitor.folder.identity()

    @api.get("/healthz", response_model=ServiceHealth | Liveness, responses={503: {"model": ServiceHealth | Liveness}})
    async def healthz(request: Request) -> Response:
        """Answer 200 while the service is subscribed and able to write, and otherwise 503 with the reasons."""
        state = service.health()
        shown = state if access.may_read(request) else Liveness(status=state.status)
        return JSONResponse(
            shown.model_dump(mode="json"), 200 if state.status == "ok" else 503, {IDENTITY_HEADER: identity}
        )

    @api.get("/metrics", dependencies=[Depends(access.reader)], response_class=PlainTextResponse)
    def metrics() -> Response:
        """Metrics for Prometheus."""
        return Response(scrape(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    # The routes with fixed names come first, or they would be taken for tables.
    api.include_router(write_routes(monitor, service), prefix="/api/v1", dependencies=[Depends(access.writer)])
    api.include_router(journal_routes(monitor, access), prefix="/api/v1")
    api.include_router(_reading(monitor), prefix="/api/v1", dependencies=[Depends(access.reader)])
    for kind, code in ((UnknownError, 404), (MastwatchError, 400), (StorageError, 503)):
        api.add_exception_handler(kind, _refusal(code))
    return api


def _refusal(code: int) -> Callable[[Request, Exception], Awaitable[Response]]:
    async def refuse(_: Request, error: Exception) -> Response:
        return JSONResponse({"detail": str(error)}, code)

    return refuse


def _table_formats() -> dict[str, JsonValue]:
    """Describe a table's formats for OpenAPI. A station's sensors, heights and slopes add further columns."""
    rows: list[JsonValue] = [{"title": table, "type": "object", "properties": column_schemas(table)} for table in Table]
    formats: dict[str, JsonValue] = {media_type: {} for media_type in MEDIA_TYPES.values()}
    return formats | {MEDIA_TYPES[ExportFormat.JSON]: {"schema": {"type": "array", "items": {"anyOf": rows}}}}


def _reading(monitor: Monitor) -> APIRouter:
    router = APIRouter()

    @router.get("/stations")
    def stations() -> list[StationState]:
        """Every station, with its latest window and its open events."""
        return monitor.describe_all()

    @router.get("/visits")
    def ranked_visits() -> list[Visit]:
        """The open events of all stations that need a visit, the most urgent first."""
        return visits(monitor.describe_all(), to_datetime(now()))

    @router.get("/station-settings", include_in_schema=False)
    def station_settings() -> list[dict[str, JsonValue]]:
        return [station.configured.settings for station in monitor.stations.values()]

    @router.get("/daily-values", include_in_schema=False)
    def revisions() -> dict[str, int]:
        return {name: revision for name, revision in monitor.network.revisions().items() if name in monitor.stations}

    @router.get("/daily-values/{id}", include_in_schema=False)
    def daily_values(id: str) -> Response:
        content = monitor.network.values_of(monitor[id].id).write_ipc_stream(None).getvalue()
        return Response(content, media_type=MEDIA_TYPES[ExportFormat.ARROW])

    @router.get("/stations/{id}")
    def station(id: str) -> StationState:
        """One station, with its latest window and its open events."""
        return monitor.describe(id)

    @router.get("/stations/{id}/live")
    def live(id: str) -> Live:
        """A station's state, with the rolling window, its wind samples and profiles, z0 by sector and today's ET0."""
        return monitor.live(id)

    @router.get("/stations/{id}/amendments")
    def amendments(id: str) -> list[Amendment]:
        """The exclusions and corrections, also those that were undone."""
        return monitor.amendments(id)

    @router.get("/stations/{id}/swaps")
    def swaps(id: str) -> list[Work]:
        """The swaps of sensors that are in force."""
        return logged_work(monitor[id], Entry.SWAP)

    @router.get("/stations/{id}/plottable")
    def choices(id: str) -> list[Plottable]:
        """The sensors and columns that `series` takes."""
        return list(plottable(monitor[id].station).values())

    @router.get("/stations/{id}/series")
    def series(id: str, names: str, start: Start = None, end: End = None, compare: Relation | None = None) -> SeriesSet:
        """Sensors and columns, thinned for a chart, with flags, events and amendments. It may change in a release."""
        return series_set(monitor[id], names.split(","), parse_period(monitor[id].station, start, end), compare)

    @router.get("/stations/{id}/events/{event}")
    def event(id: str, event: str) -> EventEvidence:
        """An event with its evidence and its proposed amendment."""
        if not (found := evidence(monitor[id], event)):
            raise UnknownError(f"{id} has no event {event[:64]!r}. An amendment may have dealt with it.")
        return found

    @router.get("/stations/{id}/reports/{name}")
    def report(id: str, name: str, start: Start = None, end: End = None) -> AnyReport:
        """A report on a period, as the dashboard draws it. The content may change between releases."""
        if name not in REPORTS:
            raise UnknownError(f"There is no report {name[:64]!r}. {suggestion(name[:64], REPORTS)}")
        return REPORTS[name](monitor[id], parse_period(monitor[id].station, start, end))

    @router.get("/stations/{id}/{table}", responses={200: {"content": _table_formats()}})
    def rows(
        id: str,
        table: str,
        start: Start = None,
        end: End = None,
        format: Literal["json", "jsonl", "csv", "parquet", "arrow"] = "json",
        columns: str = "",
        raw: bool = False,
    ) -> Response:
        """The rows of a table, streamed."""
        if table not in set(Table):
            raise UnknownError(f"There is no table {table[:64]!r}. {suggestion(table[:64], map(str, Table))}")
        station, names = monitor[id].configured, columns.split(",") if columns else None
        schema = table_schema(station, Table(table), names, raw=raw)
        in_force = list(monitor[id].station.history.amendments)
        origin = Provenance(
            stations=[Origin(fingerprint=station.fingerprint, settings=station.settings, amendments=in_force)]
        )
        frames = monitor.table(id, Table(table), parse_period(station, start, end), names, raw=raw)
        headers = {
            "Mastwatch-Version": __version__,
            "Mastwatch-Settings": station.fingerprint,
            "Mastwatch-Amendments": str(len(in_force)),
        }
        return StreamingResponse(
            encode(frames, schema, ExportFormat(format), origin),
            headers=headers,
            media_type=MEDIA_TYPES[ExportFormat(format)],
        )

    return router
