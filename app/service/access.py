"""Access control: the tokens for reading and for changing data."""

import base64
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote

from fastapi import HTTPException, Request

from mastwatch.answers.state import AUTHOR_HEADER
from mastwatch.config.model import is_loopback


def _offered(request: Request) -> bytes:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    try:
        return (
            base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else value.strip().encode("latin-1")
        )
    except ValueError:
        return b""


@dataclass(frozen=True)
class Access:
    token: str = field(repr=False)
    """The data folder's token, which allows everything."""
    read_token: str | None = field(repr=False)
    public: bool
    named_tokens: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The tokens by person. They allow reading, and changes to the journal."""

    def _holds(self, request: Request, token: str | None) -> bool:
        return token is not None and secrets.compare_digest(_offered(request), token.encode())

    def _person(self, request: Request) -> str | None:
        return next((name for name, token in self.named_tokens.items() if self._holds(request, token)), None)

    def may_read(self, request: Request) -> bool:
        if self._holds(request, self.token) or self._holds(request, self.read_token) or self._person(request):
            return True
        # A web page can point a name of its own at loopback, and would then be let in as a local reader.
        return self.read_token is None and (self.public or is_loopback(request.url.hostname or ""))

    async def reader(self, request: Request) -> None:
        if not self.may_read(request):
            detail = (
                "Give the service's http.read_token."
                if self.read_token
                else "Ask for localhost by that name, or set http.public."
            )
            raise HTTPException(401, detail, {"WWW-Authenticate": 'Basic realm="Mastwatch"'})

    def _refuse_if_public(self, request: Request) -> None:
        if self.public and not (request.client and is_loopback(request.client.host)):
            raise HTTPException(403, "This service is public and read-only. Make changes on its own machine.")

    async def writer(self, request: Request) -> None:
        self._refuse_if_public(request)
        if not self._holds(request, self.token):
            raise HTTPException(
                401,
                "This needs the bearer token in the file `token` of the data folder.",
                {"WWW-Authenticate": "Bearer"},
            )

    async def author(self, request: Request) -> str:
        """Return who is changing the journal. The holder of the folder's token may state that in a header."""
        self._refuse_if_public(request)
        if person := self._person(request):
            return person
        await self.writer(request)
        return unquote(request.headers.get(AUTHOR_HEADER, ""))[:100] or "the data folder's token"
