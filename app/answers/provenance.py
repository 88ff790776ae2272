"""The provenance that an export carries: the version, the settings and the amendments."""

from pydantic import Field, JsonValue

from mastwatch import __version__
from mastwatch.answers.base import Answer
from mastwatch.compute.model.amendment import Amendment


class Origin(Answer):
    """The provenance of one station's rows."""

    fingerprint: str
    settings: dict[str, JsonValue]
    amendments: list[Amendment] = Field(default_factory=list)
    """The amendments that are in force."""
    history_has_other_settings: bool | None = Field(None, exclude_if=lambda known: known is None)


class Provenance(Answer):
    version: str = __version__
    stations: list[Origin]
