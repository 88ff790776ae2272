"""Assign each station to one of several services."""

import hashlib
import re
from dataclasses import dataclass
from typing import Self

from mastwatch.compute.errors import MastwatchError


@dataclass(frozen=True)
class Shard:
    number: int
    """The shard's number, counted from 1."""
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise MastwatchError(f"{text[:20]!r} is not a shard. Write it like 1/2, counting from 1.")
        return cls(int(match[1]), int(match[2]))

    def holds(self, station: str) -> bool:
        """Return whether a station is this shard's. With rendezvous hashing, a new shard moves no other stations."""
        shards = range(1, self.count + 1)
        return self.number == max(shards, key=lambda shard: hashlib.sha256(f"{shard} {station}".encode()).digest())
