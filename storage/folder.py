"""The layout of a data folder, and the small files in it that can be read while the database is in use."""

import json
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from pydantic import JsonValue

from mastwatch.compute.errors import MastwatchError


class StorageError(Exception):
    """The data folder cannot be written just now, as when the disk is full."""


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of files, is on disk."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(path: Path) -> None:
    """Make a folder and its parents, so that all of them survive a power cut."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path, which atomically replaces `path` if the block succeeds."""
    temporary = path.with_name(f".{path.name}.part")
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
        sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


@dataclass(frozen=True)
class DataFolder:
    root: Path

    @property
    def database(self) -> Path:
        return self.root / "mastwatch.duckdb"

    @property
    def archive(self) -> Path:
        return self.root / "samples"

    @property
    def summaries(self) -> Path:
        """The window statistics that are kept in place of removed samples."""
        return self.root / "summaries"

    @property
    def set_aside(self) -> Path:
        """Values that an import has replaced, and damaged files. Nothing reads or removes them."""
        return self.root / "set-aside"

    @property
    def sessions(self) -> Path:
        return self.root / "sessions.json"

    @property
    def subscriptions(self) -> Path:
        return self.root / "subscriptions.json"

    @property
    def format(self) -> Path:
        """The storage format's version, so that a newer folder is refused before anything opens it."""
        return self.root / "FORMAT"

    @property
    def stations(self) -> Path:
        """The stations as last configured, for commands that are given no configuration."""
        return self.root / "stations.json"

    @property
    def service(self) -> Path:
        """The address of the service that has the folder open."""
        return self.root / "service-url"

    @property
    def has_data(self) -> bool:
        """Return whether the folder has data. An archive alone counts, since results can be derived from it again."""
        return self.database.exists() or self.archive.exists() or self.summaries.exists()

    @property
    def stated_format(self) -> int:
        stated = self.read(self.format) or ""
        return int(stated) if stated.isdecimal() else 0

    def place_aside(self, path: Path, why: str) -> Path:
        """Return a new name for what was at `path` in this folder."""
        moment = datetime.now(UTC).strftime("%Y-%m-%dT%H%M%S.%fZ")
        place = self.set_aside / why / path.relative_to(self.root).with_stem(f"{path.stem}-at-{moment}")
        make_folder(place.parent)
        return place

    def existing(self) -> Self:
        """Return the folder if it exists. Commands that only read use this, so that a typing error makes no folder."""
        if not self.has_data:
            raise MastwatchError(
                f"There is no data in {self.root}. "
                "Name the folder with --data-dir, or begin with `mastwatch run` or `mastwatch import`."
            )
        return self

    def read(self, path: Path) -> str | None:
        try:
            return path.read_text(encoding="utf-8").strip()
        except (FileNotFoundError, NotADirectoryError, PermissionError):
            return None

    def write(self, path: Path, text: str, *, private: bool = False) -> None:
        if self.read(path) != text:
            with replacing(path) as temporary:
                temporary.touch(mode=0o600 if private else 0o666)
                temporary.write_text(text + "\n", encoding="utf-8")

    def remembered_stations(self) -> list[dict[str, JsonValue]]:
        return list(json.loads(self.read(self.stations) or "[]"))

    def remember_stations(self, stations: Iterable[dict[str, JsonValue]]) -> None:
        by_id = {station["id"]: station for station in (*self.remembered_stations(), *stations)}
        self.write(self.stations, json.dumps(list(by_id.values())))

    def remember_filters(self, filters: Iterable[str]) -> list[str]:
        """Add these filters, and return every topic filter that this folder's session at the broker may have."""
        known = sorted({*json.loads(self.read(self.subscriptions) or "[]"), *filters})
        self.write(self.subscriptions, json.dumps(known))
        return known

    def token(self, *, create: bool = False) -> str | None:
        """Return the secret that allows changes through the API. Only the folder's owner can read its file."""
        path = self.root / "token"
        if create and not self.read(path):
            self.write(path, secrets.token_urlsafe(32), private=True)
        return self.read(path)

    def identity(self) -> str:
        """Return a name for this folder that outlasts restarts. A backup gets one of its own."""
        path = self.root / "identity"
        name = self.read(path) or secrets.token_hex(6)
        self.write(path, name)
        return name
