"""The settings of the service, around those of its stations."""

import glob
import ipaddress
import os
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, ValidationInfo, field_validator, model_validator

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.events.limit_events import limit_column
from mastwatch.compute.model.columns import Table, clashing_column, columns
from mastwatch.compute.model.settings import Duration, Settings, listed, suggestion
from mastwatch.compute.model.station import Station
from mastwatch.ingest.mqtt.broker import DEFAULT_PORT, Broker


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


def _file_beside(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    kind, _, name = secret.get_secret_value().partition(":")
    return SecretStr(f"file:{_beside_file(Path(name), info)}") if kind == "file" else secret


Port = Annotated[int, Field(ge=0, le=65535)]
RelativePath = Annotated[Path, AfterValidator(_beside_file)]
Secret = Annotated[SecretStr, AfterValidator(_file_beside)]


def reveal(secret: SecretStr) -> str:
    """Return a secret's value, which `env:NAME` takes from the environment and `file:PATH` from a file."""
    kind, _, name = (value := secret.get_secret_value()).partition(":")
    try:
        if kind == "env":
            value = os.environ[name]
        elif kind == "file":
            value = Path(name).read_text("utf-8").strip()
    except (KeyError, OSError, UnicodeError):
        value = ""
    if not value:
        secret_name = f"The secret {kind}:{name}" if kind in ("env", "file") else "The secret"
        raise MastwatchError(f"{secret_name} is empty or cannot be read. Give it a value.")
    return value


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


class Mqtt(Settings):
    url: Secret | None = None
    """The broker, as `mqtt://host:port` or `mqtts://host:port`. Without one, an embedded broker starts."""
    port: Port = DEFAULT_PORT
    """The port of the embedded broker, which listens on loopback."""
    client_id: str | None = Field(None, min_length=1)
    """The name of the session at the broker. By default it is particular to the data folder. A new shard adds `-K`."""
    username: str | None = None
    """The user name at the broker."""
    password: Secret | None = None
    """The password at the broker."""
    ca_file: RelativePath | None = None
    """The authority that signed the broker's certificate, in place of the system's."""
    cert_file: RelativePath | None = None
    """A client certificate."""
    key_file: RelativePath | None = None
    """The private key of the client certificate."""
    keepalive: int = Field(30, ge=1, le=3600)
    """The keepalive interval in seconds. A stalled connection is closed within twice this time."""
    results_topic: str | None = Field(None, pattern=r"^[^+#]*[^+#/]$")
    """The topic under which results and events are published. No logger's topic may lie under it."""

    def broker(self, url: str | None = None) -> Broker | None:
        """Return the broker at `url`, or else the configured one, with the configured credentials."""
        if not (url := url or (reveal(self.url) if self.url else None)):
            return None
        broker = Broker.from_url(url).trusting(self.ca_file, self.cert_file, self.key_file)
        password = broker.password or (reveal(self.password) if self.password else None)
        return Broker(broker.host, broker.port, broker.tls, broker.username or self.username, password)


class Http(Settings):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs `read_token` or `public`."""
    port: Port = 8470
    """The port of the API and `/metrics`."""
    read_token: Secret | None = None
    """Readers must give this, as a bearer token or as the password of basic authentication."""
    tokens: dict[str, Secret] = Field(default_factory=dict)
    """People's own tokens, such as `{ ana = "env:ANA_TOKEN" }`. Each allows reading, acknowledging, logging work and
    amending, and the history shows its name."""
    public: bool = False
    """If true, anyone who can reach the port may read the data. Changes are accepted from this machine only."""

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (is_loopback(self.host) or self.read_token or self.public):
            raise ValueError(
                f'host = "{self.host}" opens the API to the network. '
                "Set read_token, or public = true if anyone may read the data."
            )
        return self


class Dashboard(Settings):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs `public`."""
    port: Port = 8501
    """The port of the dashboard."""
    public: bool = False
    """If true, anyone who can reach the port may see the dashboard, which has no login. It then accepts no changes."""
    url: str | None = None
    """The address at which people reach the dashboard, for the links in notifications. By default its host and port."""
    ask_token: bool = False
    """If true, changes need a token even on loopback. Use it behind a proxy that does not send `X-Forwarded-For`."""
    services: tuple[str, ...] = ()
    """URLs of other services, such as shards, to show beside this one. They share its `http.read_token`.
    Their stations can then also serve as neighbours."""

    @property
    def address(self) -> str | None:
        """The dashboard's URL, unless its port is left to chance or its host is no single address."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return self.url or (f"http://{host}:{self.port}" if self.port and self.host not in ("0.0.0.0", "::") else None)

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (is_loopback(self.host) or self.public):
            raise ValueError(
                f'host = "{self.host}" opens the dashboard to the network. '
                "Put a proxy with a login before it, or set public = true."
            )
        return self


class Recipient(Settings):
    url: Secret
    """An Apprise URL, as in `notify`."""
    stations: Annotated[tuple[str, ...], BeforeValidator(listed)] = ("*",)
    """The ids of the stations whose events it receives. A pattern such as `"north-*"` stands for several."""
    send: Literal["events", "daily", "weekly"] = "events"
    """The schedule: each event at once, or the list of visits every morning or every Monday morning."""

    def covers(self, station: str) -> bool:
        return any(fnmatchcase(station, pattern) for pattern in self.stations)


def _check_references(station: Station, others: Sequence[str]) -> None:
    for name in (name for name in station.neighbours or () if name not in others):
        raise ValueError(
            f"station {station.id!r} has the neighbour {name!r}, which is not a station. {suggestion(name, others)}"
        )
    for name, limit in station.limits.items():
        numbers = [column.name for column in columns(station, Table.WINDOWS) if column.dtype == pl.Float64]
        if limit_column(station, limit) not in numbers:
            hint = suggestion(limit.of, [*station.sensors, *numbers])
            raise ValueError(
                f"the limit {name!r} of {station.id!r} is on {limit.of!r}, which is not a sensor or a result. {hint}"
            )


class Config(Settings):
    data_dir: RelativePath | None = None
    """The data folder; by default `mastwatch-data` in the working folder."""
    keep_samples: Duration | None = None
    """The retention period of samples, such as `"730d"`. Derived results are kept. By default all samples are kept."""
    notify: tuple[Secret, ...] = ()
    """Apprise URLs to send events to: mail, chat or webhook."""
    recipients: tuple[Recipient, ...] = ()
    """Further destinations, each for some of the stations or for a regular list of visits."""
    mqtt: Mqtt = Mqtt()
    """The broker."""
    http: Http = Http()
    """The API."""
    dashboard: Dashboard = Dashboard()
    """The dashboard."""
    include: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    """Files with further stations and templates, such as `"stations/*.toml"`. Their paths count from this file's."""
    template: dict[str, dict[str, object]] = Field(default_factory=dict)
    """Settings that stations share, by name. A station takes them with `template = "name"`, and may override any."""
    station: tuple[Station, ...] = Field(min_length=1)
    """One table for each station."""

    @field_validator("station")
    @classmethod
    def _watching_beside_file(cls, stations: tuple[Station, ...], info: ValidationInfo) -> tuple[Station, ...]:
        folder = Path(glob.escape(str(_beside_file(Path(), info).absolute())))
        return tuple(
            station.model_copy(
                update={"watch": tuple(str(folder / Path(pattern).expanduser()) for pattern in station.watch)}
            )
            if station.watch
            else station
            for station in stations
        )

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for recipient in self.recipients:
            for pattern in recipient.stations:
                if not any(fnmatchcase(station.id, pattern) for station in self.station):
                    raise ValueError(f"a recipient has stations = {pattern!r}, which fits no station.")
        seen = set()
        for station in self.station:
            if station.id.casefold() in seen:
                raise ValueError(f"two stations have the id {station.id!r} (letter case does not count). Rename one.")
            seen.add(station.id.casefold())
            if name := clashing_column(station):
                raise ValueError(
                    f"station {station.id!r} would have two columns named {name!r}. Rename the sensor or slope."
                )
            _check_references(station, [other.id for other in self.station] if station.neighbours else [])
        return self

    def some(self, identifier: str | None) -> Sequence[Station]:
        """Return the one station that is named, or else all."""
        return [self.choose(identifier)] if identifier else self.station

    def choose(self, identifier: str | None) -> Station:
        stations = {station.id: station for station in self.station}
        if identifier is None and len(stations) > 1:
            raise MastwatchError(f"There are several stations, so name one with --station. {suggestion('', stations)}")
        if identifier is not None and identifier not in stations:
            raise MastwatchError(f"There is no station {identifier!r}. {suggestion(identifier, stations)}")
        return self.station[0] if identifier is None else stations[identifier]
