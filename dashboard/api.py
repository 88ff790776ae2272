"""The dashboard's only source: the HTTP API of one or more services."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import httpx
from pydantic import TypeAdapter

from mastwatch.answers.reports import R, Work
from mastwatch.answers.series import EventEvidence, Plottable, Preview, SeriesSet
from mastwatch.answers.state import AUTHOR_HEADER, Live, StationState
from mastwatch.compute.model.amendment import Amendment, Proposal

_Answer = TypeVar("_Answer")
Ends = tuple[str | None, str | None]
"""The start and end of a period, as the API takes them."""
_STATIONS = TypeAdapter(list[StationState])
_PLOTTABLE = TypeAdapter(list[Plottable])
_AMENDMENTS = TypeAdapter(list[Amendment])
_WORK = TypeAdapter(list[Work])


class UnavailableError(Exception):
    """A request that failed. The message is a sentence for the page."""


@dataclass(frozen=True)
class Services:
    urls: list[str]
    """The services' URLs. The first is that of the service which started this dashboard."""
    http: httpx.Client

    @classmethod
    def from_environment(cls) -> "Services":
        token = os.environ.get("MASTWATCH_READ_TOKEN")
        http = httpx.Client(
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(60, connect=2),
            trust_env=False,
        )
        return cls(os.environ.get("MASTWATCH_SERVICES", "http://127.0.0.1:8470").split(), http)

    def ask(self, url: str, method: str, path: str, parse: Callable[[bytes], _Answer], **options: Any) -> _Answer:
        """Send a request. The `options` are those of httpx."""
        where = httpx.URL(url).netloc.decode()
        try:
            response = self.http.request(method, f"{url.rstrip('/')}/api/v1/{path}", **options)
            if response.is_client_error or response.status_code == httpx.codes.SERVICE_UNAVAILABLE:
                raise UnavailableError(str(response.json()["detail"]))
            return parse(response.raise_for_status().content)
        except (httpx.HTTPError, ValueError, KeyError):
            raise UnavailableError(
                f"The service at {where} is not answering. Start it with “mastwatch run”; this page will then carry on."
            ) from None

    def stations(self) -> tuple[dict[str, "StationClient"], list[str]]:
        """Return every station by id, and a sentence for each service that does not answer."""
        found: dict[str, StationClient] = {}
        problems = []
        for url in self.urls:
            try:
                stations = self.ask(url, "GET", "stations", _STATIONS.validate_json)
                found |= {station.id: StationClient(self, url, station) for station in stations}
            except UnavailableError as error:
                problems.append(str(error))
        return found, problems


@dataclass(frozen=True)
class StationClient:
    """A station, as it was when it was listed, and the service that has it."""

    services: Services
    url: str
    station: StationState

    def _get(self, path: str, parse: Callable[[bytes], _Answer], query: Mapping[str, str | None] = {}) -> _Answer:
        given = {name: value for name, value in query.items() if value}
        return self.services.ask(self.url, "GET", f"stations/{self.station.id}{path}", parse, params=given)

    def refreshed(self) -> "StationClient":
        return replace(self, station=self._get("", StationState.model_validate_json))

    def live(self) -> Live:
        return self._get("/live", Live.model_validate_json)

    def report(self, kind: type[R], period: Ends) -> R:
        return self._get(f"/reports/{kind.name}", kind.model_validate_json, {"from": period[0], "to": period[1]})

    def plottable(self) -> list[Plottable]:
        return self._get("/plottable", _PLOTTABLE.validate_json)

    def series(self, names: Sequence[str], period: Ends, compare: str | None = None) -> SeriesSet:
        query = {"names": ",".join(names), "from": period[0], "to": period[1], "compare": compare}
        return self._get("/series", SeriesSet.model_validate_json, query)

    def evidence(self, event: str) -> EventEvidence:
        if not event.isalnum():
            raise UnavailableError(f"“{event[:64]}” is not the id of an event.")
        return self._get(f"/events/{event}", EventEvidence.model_validate_json)

    def amendments(self) -> list[Amendment]:
        return self._get("/amendments", _AMENDMENTS.validate_json)

    def swaps(self) -> list[Work]:
        return self._get("/swaps", _WORK.validate_json)

    def has_days(self, period: Ends) -> bool:
        return bool(self._get("/days", json.loads, {"from": period[0], "to": period[1], "columns": "date"}))


@dataclass(frozen=True)
class Editor:
    """Changes a station's record, with its data folder's token."""

    client: StationClient
    token: str = field(repr=False)

    def _send(
        self, method: str, path: str, parse: Callable[[bytes], _Answer], body: object = None, *, wait: bool = False
    ) -> _Answer:
        headers = {"Authorization": f"Bearer {self.token}".encode(), AUTHOR_HEADER: b"the dashboard"}
        options = {"headers": headers, "json": body, "params": {"wait": wait}}
        return self.client.services.ask(self.client.url, method, path, parse, **options)

    @property
    def _station(self) -> str:
        return f"stations/{self.client.station.id}"

    def try_token(self) -> None:
        self._send("GET", "author", bytes)

    def write_journal(self, kind: str, subject: str, note: str = "", time: str | None = None) -> bool:
        """Return False if the journal has that entry already."""
        entry = {"kind": kind, "subject": subject, "note": note, "time": time}
        is_quick = kind != "swap" and self.client.station.revision_progress is None
        return "unchanged" not in self._send("POST", f"{self._station}/journal", json.loads, entry, wait=is_quick)

    def preview(self, proposal: Proposal) -> Preview:
        path = f"{self._station}/amendments/preview"
        return self._send("POST", path, Preview.model_validate_json, proposal.model_dump(mode="json"))

    def amend(self, proposal: Proposal) -> list[Amendment]:
        """Return the new amendment, or nothing if it was in force already."""
        path = f"{self._station}/amendments"
        return self._send("POST", path, _AMENDMENTS.validate_json, proposal.model_dump(mode="json"))

    def undo(self, kind: str, identifier: str) -> bool:
        """Undo one of the `amendments`, or a swap in the `journal`."""
        return bool(self._send("DELETE", f"{self._station}/{kind}/{identifier}", bytes))
