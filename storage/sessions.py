"""The data folder's session at the broker.

Its queue waits under one client id, so that id must not change. The folder keeps a list of the places where it, or the
folder that it was copied from, has had a session. The id thus survives another `--shard`, a move and a restore. A copy
leaves the id to the original while that still exists.
"""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from mastwatch.storage.folder import DataFolder


@dataclass(frozen=True)
class Claim:
    """A folder's claim on a client id. The fields are part of the storage format."""

    place: str
    configured: str | None
    """The configured `mqtt.client_id`. Another value asks for another session."""
    client_id: str


@dataclass(frozen=True)
class Choice:
    claim: Claim
    is_resumed: bool
    """True if the broker should know the session."""
    remark: str | None = None


_CLAIMS = TypeAdapter(list[Claim])


def _claims(folder: DataFolder) -> list[Claim]:
    return _CLAIMS.validate_json(folder.read(folder.sessions) or "[]")


def _is_held(claim: Claim) -> bool:
    """Return whether the folder that made the claim still exists. One that cannot be read counts as existing."""
    try:
        return claim in _CLAIMS.validate_json(DataFolder(Path(claim.place)).sessions.read_bytes())
    except (OSError, ValueError) as error:
        return isinstance(error, PermissionError)


def choose_session(folder: DataFolder, configured: str | None, shard: int | None) -> Choice:
    here, claims = str(folder.root), _claims(folder)
    for claim in claims:
        if claim.configured == configured and (claim.place == here or not _is_held(claim)):
            return Choice(Claim(here, configured, claim.client_id), is_resumed=True)

    client_id = f"mastwatch-{folder.identity()}" if not configured else f"{configured}-{shard}" if shard else configured
    if any(claim.client_id == client_id and claim.place != here and _is_held(claim) for claim in claims):
        client_id += "-" + hashlib.sha256(here.encode()).hexdigest()[:6]
    remark = None
    for claim in claims:
        if claim.place == here and claim.client_id != client_id:
            remark = f"mqtt.client_id has changed. What waits at the broker for {claim.client_id!r} stays there."
        elif claim.place != here and claim.configured == configured:
            remark = (
                f"This is a copy of {claim.place}, which keeps its queue at the broker. "
                "To take the queue over, move that folder away and start again."
            )
    return Choice(Claim(here, configured, client_id), is_resumed=False, remark=remark)


def note_session(folder: DataFolder, claim: Claim) -> None:
    """Record a session once the broker has it. The claim replaces the one that it was taken over from."""
    claims = [claim if known.client_id == claim.client_id else known for known in _claims(folder)]
    folder.write(folder.sessions, _CLAIMS.dump_json(list(dict.fromkeys([*claims, claim]))).decode())
