"""A broker's address and credentials."""

import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

from mastwatch.compute.errors import MastwatchError

DEFAULT_PORT = 1883


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_url(cls, url: str) -> Self:
        if url.lower().startswith(("ws://", "wss://")):
            raise MastwatchError(
                "MQTT over WebSockets is not supported. Use the broker's TCP port, as in mqtt://host:1883 or "
                "mqtts://host:8883."
            )
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port, secure = (
                parts.hostname,
                parts.port,
                {"mqtt": False, "tcp": False, "mqtts": True, "ssl": True}[parts.scheme],
            )
        except (ValueError, KeyError):
            host = None
        if not host:
            # The URL is not repeated, since it may hold a password.
            raise MastwatchError("The broker's URL is not valid. Write it like mqtt://host:1883 or mqtts://host:8883.")
        username, password = (unquote(part) if part else None for part in (parts.username, parts.password))
        return cls(
            host,
            port or (8883 if secure else DEFAULT_PORT),
            ssl.create_default_context() if secure else None,
            username,
            password,
        )

    def trusting(self, authority: Path | None, certificate: Path | None, key: Path | None) -> Self:
        """Return the broker with a certificate `authority` in place of the system's, and a client certificate."""
        if not (authority or certificate):
            return self
        if self.tls is None:
            raise MastwatchError(
                "Certificates are configured, but the broker's URL is not for TLS. Begin it with mqtts://."
            )
        try:
            context = ssl.create_default_context(cafile=authority)
            if certificate:
                context.load_cert_chain(certificate, key)
        except OSError as error:
            raise MastwatchError(
                f"Cannot load mqtt.ca_file, mqtt.cert_file or mqtt.key_file: {error}. Each must be a PEM file."
            ) from None
        return replace(self, tls=context)

    def __str__(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"
