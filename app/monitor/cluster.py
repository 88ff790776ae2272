"""Shares the work on the Parquet archive out over Dask workers, which must see it at the same path."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl

from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.monitor.rebuild import Mapper, Piece, map_locally

_PATIENCE_SECONDS = 10


@contextmanager
def shared_out(scheduler: str | None) -> Iterator[Mapper]:
    if scheduler is None:
        yield map_locally
        return
    with needs_extra("dask", "A scheduler"):
        import distributed
    try:
        client: Any = distributed.Client(scheduler, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MastwatchError(
            f"Cannot reach the Dask scheduler at {scheduler}: {error}. Start one with `dask scheduler`."
        ) from None

    def on_workers(function: Callable[[Piece], pl.DataFrame], pieces: Sequence[Piece]) -> list[pl.DataFrame]:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            return list(client.gather(client.map(function, pieces, pure=False)))
        except TimeoutError:
            raise MastwatchError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker {scheduler}`."
            ) from None
        except FileNotFoundError as error:
            raise MastwatchError(
                f"A worker cannot see the archive: {error}. Mount the data folder at the same path on each."
            ) from None

    with client:
        yield on_workers
