"""The commands as requests to the service that has a data folder open."""

import io
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
import polars as pl
import pyarrow as arrow

from mastwatch.answers.reports import R
from mastwatch.answers.state import AUTHOR_HEADER, Finding, Reloaded, StationState, Status
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, Period, to_text
from mastwatch.engine.commands import Commands, local_user
from mastwatch.engine.scheduler import Progress
from mastwatch.storage.combining import Added, Incoming
from mastwatch.storage.folder import DataFolder
from mastwatch.storage.journal import Entry

IDENTITY_HEADER = "Mastwatch-Folder"
_AT_ONCE = {"wait": False}
_VALUES_AT_ONCE = 2_000_000
"""This is half of the service's limit for one request."""


class _Download(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def _limits(period: Period) -> dict[str, str]:
    return {
        name: to_text(edge)
        for name, edge in (("from", period.start), ("to", period.end))
        if ALWAYS.start < edge < ALWAYS.end
    }


class Remote(Commands):
    """The commands, carried out by the service."""

    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    @classmethod
    def at(cls, url: str, folder: DataFolder) -> Self | None:
        """Connect if the service there has this `folder` open. After a crash, another program may have its port."""
        http = httpx.Client(base_url=url, timeout=httpx.Timeout(None, connect=5), trust_env=False)
        with suppress(httpx.TransportError):
            if http.get("/healthz", timeout=10).headers.get(IDENTITY_HEADER) == folder.identity():
                http.headers["Authorization"] = f"Bearer {folder.token() or 'none'}"
                http.headers[AUTHOR_HEADER] = quote(local_user())
                return cls(http)
        http.close()
        return None

    @classmethod
    def for_reading(cls, url: str, token: str | None) -> Self:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        try:
            return cls(
                httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(None, connect=5), trust_env=False)
            )
        except httpx.InvalidURL as error:
            raise MastwatchError(f"The service's URL is not valid: {error}.") from None

    def stations(self) -> list[Station]:
        return [Station.model_validate(settings) for settings in json.loads(self._call("GET", "station-settings"))]

    @property
    def url(self) -> str:
        return str(self._http.base_url)

    def broker_url(self) -> str | None:
        return str(self._http.get("/healthz").json().get("broker_url", "")) or None

    def close(self) -> None:
        self._http.close()

    @contextmanager
    def _request(self, method: str, path: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, f"/api/v1/{path}", **options) as response:
                if response.is_error:
                    response.read()
                    known = response.headers.get("content-type") == "application/json"
                    raise MastwatchError(
                        str(response.json()["detail"]) if known else "The service failed. Its log has the cause."
                    )
                yield response
        except httpx.TransportError as error:
            raise MastwatchError(
                f"The service at {self.url} does not answer ({error}). Check that it runs, and try again."
            ) from None

    def _call(self, method: str, path: str, **options: Any) -> bytes:
        with self._request(method, path, **options) as response:
            return response.read()

    def station_ids(self) -> list[str]:
        return [station["id"] for station in json.loads(self._call("GET", "stations"))]

    def status(self) -> Status:
        return Status.model_validate_json(self._call("GET", "status"))

    def describe(self, identifier: str) -> StationState:
        return StationState.model_validate_json(self._call("GET", f"stations/{identifier}"))

    def table(
        self, identifier: str, table: Table, period: Period, names: Sequence[str] | None = None, *, raw: bool = False
    ) -> Iterator[pl.DataFrame]:
        query = {**_limits(period), "format": "arrow", "raw": raw, **({"columns": ",".join(names)} if names else {})}
        with self._request("GET", f"stations/{identifier}/{table}", params=query) as response:
            for batch in arrow.ipc.open_stream(io.BufferedReader(_Download(response.iter_bytes()))):
                yield pl.DataFrame(batch)

    def report(self, identifier: str, kind: type[R], period: Period) -> R:
        route = f"stations/{identifier}/reports/{kind.name}"
        return kind.model_validate_json(self._call("GET", route, params=_limits(period)))

    def add_samples(self, identifier: str, incoming: Incoming, *, dry_run: bool = False) -> Added:
        added, parts = Added(), list(incoming.samples.iter_slices(max(_VALUES_AT_ONCE // incoming.samples.width, 1)))
        for part in parts:
            query = {
                "interval": format_duration(incoming.interval),
                "dry_run": dry_run,
                "replace": incoming.replace,
                "unfinished": list(incoming.unfinished) if part is parts[-1] else [],
            }
            body = part.write_ipc_stream(None).getvalue()
            answer = self._call("POST", f"stations/{identifier}/samples", params=query, content=body)
            added += Added(**json.loads(answer))
        return added

    def refresh(self, identifier: str, progress: Progress | None = None) -> None:
        while progress and (state := self.describe(identifier)).revision_progress is not None and not state.is_failing:
            progress(state.revision_progress)
            time.sleep(0.2)
        self._call("POST", f"stations/{identifier}/refresh")

    def reload(self) -> Reloaded:
        return Reloaded.model_validate_json(self._call("POST", "reload"))

    def reprocess(
        self, identifier: str, period: Period, scheduler: str | None = None, progress: Progress | None = None
    ) -> list[str]:
        route = f"stations/{identifier}/reprocess"
        answer = self._call("POST", route, params=_limits(period), json={"scheduler": scheduler})
        return list(json.loads(answer).get("remarks", []))

    def write_journal(self, identifier: str, entry: Entry, subject: str, note: str = "", at: int | None = None) -> bool:
        body = {"kind": entry, "subject": subject, "note": note, "time": None if at is None else to_text(at)}
        answer = self._call("POST", f"stations/{identifier}/journal", params=_AT_ONCE, json=body)
        return "unchanged" not in json.loads(answer)

    def merge(self, identifier: str, source: Path) -> Added:
        return Added(**json.loads(self._call("POST", f"stations/{identifier}/merge", json={"path": str(source)})))

    def amendments(self, identifier: str) -> list[Amendment]:
        return list(map(Amendment.model_validate, json.loads(self._call("GET", f"stations/{identifier}/amendments"))))

    def amend(self, identifier: str, proposals: Sequence[Proposal]) -> list[Amendment]:
        body = [proposal.model_dump(mode="json") for proposal in proposals]
        answer = self._call("POST", f"stations/{identifier}/amendments", params=_AT_ONCE, json=body)
        return list(map(Amendment.model_validate, json.loads(answer)))

    def undo(self, identifier: str, amendment: str) -> Amendment:
        route = f"stations/{identifier}/amendments/{quote(amendment, safe='')}"
        return Amendment.model_validate_json(self._call("DELETE", route, params=_AT_ONCE))

    def copy_database(self, path: Path) -> None:
        with self._request("GET", "database") as response, path.open("wb") as file:
            file.writelines(response.iter_bytes())

    def check(self, *, repair: bool = False) -> list[Finding]:
        return list(map(Finding.model_validate, json.loads(self._call("POST", "check", params={"repair": repair}))))
