"""The dashboard's only source: the HTTP API of one or more services."""

import os
from dataclasses import dataclass
from typing import Any

import httpx


class UnavailableError(Exception):
    """The message is a sentence for the page."""


@dataclass(frozen=True)
class Services:
    urls: list[str]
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

    def get(self, url: str, path: str, **query: str | None) -> Any:
        try:
            response = self.http.get(
                f"{url.rstrip('/')}/api/v1/{path}", params={name: value for name, value in query.items() if value}
            )
            if response.is_client_error:
                raise UnavailableError(str(response.json()["detail"]))
            return response.raise_for_status().json()
        except (httpx.HTTPError, ValueError, KeyError):
            where = httpx.URL(url).netloc.decode()
            raise UnavailableError(
                f"The service at {where} is not answering. Start it with “mastwatch run”; this page will then carry on."
            ) from None

    def stations(self) -> tuple[dict[str, dict[str, Any]], list[str]]:
        """Every station by id, each with the `service` that has it; and a sentence for each service that is out."""
        found: dict[str, dict[str, Any]] = {}
        problems = []
        for url in self.urls:
            try:
                found |= {station["id"]: {**station, "service": url} for station in self.get(url, "stations")}
            except UnavailableError as error:
                problems.append(str(error))
        return found, problems
