"""Put a configuration together from included files and station templates, before it is validated."""

import glob
import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.settings import suggestion

Tables = dict[str, Any]
"""A TOML document."""


def included_files(path: Path, patterns: Iterable[str]) -> list[Path]:
    """Return the files that a configuration includes, in order. A pattern with a wildcard may match none."""
    found = []
    for pattern in (Path(pattern).expanduser() for pattern in patterns):
        matches = glob.glob(str(pattern), root_dir=path.parent, recursive=True)  # noqa: PTH207
        found += [path.parent / name for name in (sorted(matches) if glob.has_magic(str(pattern)) else [pattern])]
    return [file for file in dict.fromkeys(found) if file.resolve() != path.resolve()]


def files_digest(path: Path, patterns: Iterable[str]) -> str:
    """Return a text that changes when the configuration or a file that it includes does."""
    digest = hashlib.sha256()
    for file in (path, *included_files(path, patterns)):
        with suppress(OSError):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def from_template(station: Any, templates: Mapping[str, Any], path: Path) -> Any:
    """Return a station's settings on top of those of its `template`, in which `{id}` stands for the station's id."""
    if not isinstance(station, dict) or "template" not in station:
        return station
    name = str(station["template"])
    if not isinstance(templates.get(name), dict):
        hint = suggestion(name, templates) if templates else f"Add a table [template.{name}]."
        raise MastwatchError(f"{path}: there is no template {name!r}. {hint}")
    own = {key: value for key, value in station.items() if key != "template"}
    return _overlay(_with_id(templates[name], str(station.get("id", ""))), own)


def _with_id(value: Any, identifier: str) -> Any:
    if isinstance(value, dict):
        return {key: _with_id(item, identifier) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_id(item, identifier) for item in value]
    return value.replace("{id}", identifier) if isinstance(value, str) else value


def _overlay(base: Tables, own: Tables) -> Tables:
    """Tables are merged key by key. `false` in place of a table, such as a sensor, leaves it out."""
    merged = base | own
    for key in (key for key in own if isinstance(base.get(key), dict)):
        if own[key] is False:
            del merged[key]
        elif isinstance(own[key], dict):
            merged[key] = _overlay(base[key], own[key])
    return merged
