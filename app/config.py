"""The configuration file: its service settings, and messages that name the file, the key and the remedy."""

import codecs
import ipaddress
import logging
import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, SecretStr, ValidationError, ValidationInfo, model_validator
from pydantic_core import ErrorDetails

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.mast.columns import clashing_column
from mastwatch.compute.mast.quantities import Quantity
from mastwatch.compute.mast.settings import Duration, Settings, suggestion
from mastwatch.compute.mast.station import Station
from mastwatch.ingest.mqtt.broker import DEFAULT_PORT, Broker
from mastwatch.storage.folder import DataFolder

log = logging.getLogger(__name__)

DEFAULT_FILE = Path("mastwatch.toml")
DEFAULT_DATA = Path("mastwatch-data")


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


def _file_beside(secret: SecretStr, info: ValidationInfo) -> SecretStr:
    kind, _, name = secret.get_secret_value().partition(":")
    return SecretStr(f"file:{_beside_file(Path(name), info)}") if kind == "file" else secret


Port = Annotated[int, Field(ge=0, le=65535)]
RelativePath = Annotated[Path, AfterValidator(_beside_file)]
Secret = Annotated[SecretStr, AfterValidator(_file_beside)]


def reveal(secret: SecretStr) -> str:
    """A secret's value, which `env:NAME` takes from the environment and `file:PATH` from a file."""
    kind, _, name = (value := secret.get_secret_value()).partition(":")
    try:
        if kind == "env":
            value = os.environ[name]
        elif kind == "file":
            value = Path(name).read_text("utf-8").strip()
    except (KeyError, OSError, UnicodeError):
        value = ""
    if not value:
        raise MastwatchError(
            f"The secret {f'{kind}:{name} ' * (kind in ('env', 'file'))}is empty or cannot be read. Give it a value."
        )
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
    """Where the embedded broker listens, on loopback."""
    client_id: str | None = Field(None, min_length=1)
    """Names the session at the broker; by default a name kept in the data folder."""
    username: str | None = None
    """For the broker."""
    password: Secret | None = None
    """For the broker."""
    ca_file: RelativePath | None = None
    """The authority that signed the broker's certificate, in place of the system's."""
    cert_file: RelativePath | None = None
    """A client certificate."""
    key_file: RelativePath | None = None
    """Its key."""
    keepalive: int = Field(30, ge=1, le=3600)
    """Seconds. A link that has silently stalled is given up within twice this."""
    results_topic: str | None = Field(None, pattern=r"^[^+#]*[^+#/]$")
    """Publishes results and events under this topic, which is then never read as input."""

    def broker(self, url: str | None = None) -> Broker | None:
        """The broker at `url`, or else the configured one, with the configured credentials."""
        if not (url := url or (reveal(self.url) if self.url else None)):
            return None
        broker = Broker.from_url(url).trusting(self.ca_file, self.cert_file, self.key_file)
        password = broker.password or (reveal(self.password) if self.password else None)
        return Broker(broker.host, broker.port, broker.tls, broker.username or self.username, password)


class Http(Settings):
    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs `read_token` or `public`."""
    port: Port = 8470
    """Of the API and `/metrics`."""
    read_token: Secret | None = None
    """Readers must give this, as a bearer token or as the password of basic authentication."""
    public: bool = False
    """Says that anyone who can reach the port may read the data. Changes are taken from this machine only."""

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
    """Of the dashboard."""
    public: bool = False
    """Says that anyone who can reach the port may see the dashboard, which has no login of its own."""
    services: tuple[str, ...] = ()
    """URLs of other services, such as shards, to show beside this one. They share its `http.read_token`."""

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (is_loopback(self.host) or self.public):
            raise ValueError(
                f'host = "{self.host}" opens the dashboard to the network. '
                "Put a proxy with a login before it, or set public = true."
            )
        return self


class Config(Settings):
    data_dir: RelativePath | None = None
    """The data folder; by default `mastwatch-data` in the working folder."""
    keep_samples: Duration | None = None
    """Removes samples older than this, such as `"730d"`. Derived history stays. By default all are kept."""
    notify: tuple[Secret, ...] = ()
    """Apprise URLs to send events to: mail, chat or webhook."""
    mqtt: Mqtt = Mqtt()
    """The broker."""
    http: Http = Http()
    """The API."""
    dashboard: Dashboard = Dashboard()
    """The dashboard."""
    station: tuple[Station, ...] = Field(min_length=1)
    """One table for each station."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        seen = set()
        for station in self.station:
            if station.id.casefold() in seen:
                raise ValueError(f"two stations have the id {station.id!r} (letter case does not count). Rename one.")
            seen.add(station.id.casefold())
            if name := clashing_column(station):
                raise ValueError(
                    f"station {station.id!r} would have two columns named {name!r}. Rename the sensor or slope."
                )
        return self

    def some(self, identifier: str | None) -> Sequence[Station]:
        """The one station that is named, or else all."""
        return [self.choose(identifier)] if identifier else self.station

    def choose(self, identifier: str | None) -> Station:
        stations = {station.id: station for station in self.station}
        if identifier is None and len(stations) > 1:
            raise MastwatchError(f"There are several stations, so name one with --station. {suggestion('', stations)}")
        if identifier is not None and identifier not in stations:
            raise MastwatchError(f"There is no station {identifier!r}. {suggestion(identifier, stations)}")
        return self.station[0] if identifier is None else stations[identifier]


def load(path: Path | None, data_dir: Path | None) -> tuple[Config, DataFolder]:
    """The configuration at `path`, else the one in the working folder, else the stations that the data folder
    last had.
    """
    if path or DEFAULT_FILE.exists():
        config = read_config(path or DEFAULT_FILE)
        return config, DataFolder((data_dir or config.data_dir or DEFAULT_DATA).resolve())
    folder = DataFolder((data_dir or DEFAULT_DATA).resolve())
    if not (remembered := folder.remembered_stations()):
        raise MastwatchError(
            f"There is no {DEFAULT_FILE} here. Name a configuration with -c, or write one with `mastwatch init`."
        )
    return _validate({"station": remembered}, folder.stations), folder


def read_config(path: Path) -> Config:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise MastwatchError(
            f"Cannot read the configuration {path}: {error.strerror}. "
            "Check the path, or write one with `mastwatch init`."
        ) from None
    try:
        return _validate(tomllib.loads(_text(content, path).replace("\r\n", "\n").replace("\r", "\n")), path)
    except tomllib.TOMLDecodeError as error:
        hint = (
            "Write a Windows path in 'single quotes'."
            if "\\" in str(error) or "hex" in str(error)
            else 'Text needs plain "quotes", and decimals a point.'
        )
        raise MastwatchError(f"{path} is not valid TOML: {error}. {hint}") from None


def _text(content: bytes, path: Path) -> str:
    try:
        return content.decode(
            "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        log.warning(
            "%s, line %d, is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.",
            path,
            line,
        )
        return content.decode("cp1252", errors="replace")


def _validate(tables: dict[str, Any], path: Path) -> Config:
    if isinstance(tables.get("station"), dict):
        raise MastwatchError(f"{path}: write [[station]], with two brackets, above each station.")
    for misplaced in _misplaced_keys(tables):
        raise MastwatchError(f"{path}: {misplaced}")
    try:
        return Config.model_validate(tables, context={"folder": path.parent})
    except ValidationError as invalid:
        errors = invalid.errors()
        # An empty list only follows from the faults of its items.
        errors = [error for error in errors if error["type"] != "too_short"] or errors
        raise MastwatchError("\n".join(f"{path}: {_explain(error)}" for error in errors[:10])) from None


def _misplaced_keys(tables: dict[str, Any]) -> Iterator[str]:
    """In TOML a line belongs to the last [heading] above it, which surprises whoever adds one at the end."""
    stations = tables.get("station")
    for station in (one for one in stations if isinstance(one, dict)) if isinstance(stations, list) else ():
        sensors = station["sensors"] if isinstance(station.get("sensors"), dict) else {}
        strays = {key for key, value in sensors.items() if not (isinstance(value, dict) and "quantity" in value)}
        for key in sorted((strays | station.keys()) & Config.model_fields.keys()):
            yield f"{key} stands within a station. Move it to the top of the file, above every [heading]."
        for key in sorted(strays & Station.model_fields.keys()):
            yield f"{key} stands among the sensors. Move it above [station.sensors]."


def _explain(error: ErrorDetails) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    if error["type"] == "missing":
        return (
            f"{key} is missing. Add "
            f"{'a [[station]] table, as `mastwatch init` writes it' if key == 'station' else 'it'}."
        )
    if error["type"] == "enum" and key.endswith("quantity"):
        return f"{key}: {error['input']!r} is not a quantity. {suggestion(str(error['input']), map(str, Quantity))}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").replace("tuple", "list")
    return f"{key}: {message.rstrip('.')}{'' if message.endswith('?') else '.'}".removeprefix(": ")
