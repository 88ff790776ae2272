"""The routes that change a station's journal. They need the data folder's token or a person's."""

from typing import Annotated, Literal, TypeVar

from fastapi import APIRouter, Depends, Query
from pydantic import BaseModel, Field, RootModel, field_validator

from mastwatch.answers.series import Preview
from mastwatch.compute.model.amendment import Amendment, Proposal
from mastwatch.engine.amending import count_readings
from mastwatch.engine.monitor import Monitor
from mastwatch.engine.periods import parse_moment
from mastwatch.service.access import Access
from mastwatch.service.write_routes import LARGEST_UPLOAD, body_schema, form
from mastwatch.storage.journal import Entry

Wait = Annotated[bool, Query(description="With false, answer at once and revise the results in the background.")]
_T = TypeVar("_T")


class JournalEntry(BaseModel):
    kind: Literal["acknowledged", "maintenance", "swap", "break_confirmed", "break_rejected"]
    subject: str = Field("", max_length=64)
    note: str = Field("", max_length=2000)
    time: str | None = None


class Author(BaseModel):
    name: str


class Proposals(RootModel[list[Proposal]]):
    @field_validator("root", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, dict) else given


def journal_routes(monitor: Monitor, access: Access) -> APIRouter:
    who = Depends(access.author)
    router = APIRouter(dependencies=[who])

    def revised(identifier: str, wait: bool, answer: _T) -> _T:
        if wait:
            monitor.refresh(identifier)
        return answer

    @router.get("/author")
    def name(author: Annotated[str, who]) -> Author:
        """The name under which this token's changes are recorded."""
        return Author(name=author)

    @router.post("/stations/{id}/journal", openapi_extra=body_schema(JournalEntry))
    def journal(
        id: str, author: Annotated[str, who], entry: Annotated[JournalEntry, form(JournalEntry)], wait: Wait = True
    ) -> dict[str, str]:
        """Acknowledge an event, or log maintenance or a swap: `{"kind", "subject", "note", "time"}`."""
        at = parse_moment(monitor[id].station, entry.time) if entry.time else None
        is_new = monitor.write_journal(id, Entry(entry.kind), entry.subject, entry.note, at, author)
        return revised(id, wait, {} if is_new else {"unchanged": "The journal has this entry already."})

    @router.delete("/stations/{id}/journal/{swap}")
    def withdraw(id: str, swap: str, author: Annotated[str, who], wait: Wait = True) -> dict[str, str]:
        """Undo a swap."""
        monitor.withdraw_swap(id, swap, author)
        return revised(id, wait, {})

    @router.post("/stations/{id}/amendments", openapi_extra=body_schema(Proposal))
    def amend(
        id: str,
        author: Annotated[str, who],
        proposals: Annotated[Proposals, form(Proposals, LARGEST_UPLOAD)],
        wait: Wait = True,
    ) -> list[Amendment]:
        """Make an amendment, or a list of them. The answer has those that were not in force already."""
        return revised(id, wait, monitor.amend(id, proposals.root, author))

    @router.post("/stations/{id}/amendments/preview", openapi_extra=body_schema(Proposal))
    def preview(id: str, proposal: Annotated[Proposal, form(Proposal)]) -> Preview:
        """The number of readings that an amendment would reach. Nothing is changed."""
        return Preview(readings=count_readings(monitor[id], proposal))

    @router.delete("/stations/{id}/amendments/{amendment}")
    def undo(id: str, amendment: str, author: Annotated[str, who], wait: Wait = True) -> Amendment:
        """Undo an amendment."""
        return revised(id, wait, monitor.undo(id, amendment, author))

    return router
