"""Distribute the work on the Parquet archive over Dask workers, which must see it at the same path."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from mastwatch import __version__
from mastwatch.compute.errors import MastwatchError, needs_extra
from mastwatch.engine.aggregation import Aggregated, Mapper
from mastwatch.storage.archive import Piece

_PATIENCE_SECONDS = 10


def _require_same_version(client: Any) -> None:
    """Dask sends functions by name, so another version would mix its own statistics into the history."""
    found = {
        "The scheduler": client.run_on_scheduler(_installed_version()),
        **{
            f"The worker {name}": result for name, result in client.run(_installed_version(), on_error="ignore").items()
        },
    }
    for where, version in found.items():
        if version != __version__:
            raise MastwatchError(
                f"{where} needs Mastwatch {__version__}, and has {version or 'none'}. Install it there."
            )


def _require_in_sight(client: Any, data_folder: Path) -> None:
    """Check that every worker sees the data folder. Otherwise it would report every file as missing."""
    for name, seen in client.run(os.path.isdir, data_folder, on_error="ignore").items():
        if not seen:
            raise MastwatchError(
                f"The worker {name} cannot see the archive in {data_folder}. Mount that at the same path on each."
            )


def _installed_version() -> Callable[[], str | None]:
    """Return a function that gives a worker's version. Dask sends it by value, so it runs without Mastwatch too."""

    def ask() -> str | None:
        try:
            return str(import_module("mastwatch").__version__)
        except ImportError:
            return None

    return ask


@contextmanager
def on_cluster(scheduler: str, data_folder: Path) -> Iterator[Mapper]:
    with needs_extra("dask", "A scheduler"):
        import distributed
    try:
        client: Any = distributed.Client(scheduler, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MastwatchError(
            f"Cannot reach the Dask scheduler at {scheduler}: {error}. Start one with `dask scheduler`."
        ) from None

    def on_workers(function: Callable[[Piece], Aggregated], pieces: Sequence[Piece]) -> list[Aggregated]:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            _require_same_version(client)
            _require_in_sight(client, data_folder)
            return list(client.gather(client.map(function, pieces, pure=False)))
        except TimeoutError:
            raise MastwatchError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker {scheduler}`."
            ) from None
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise MastwatchError(
                f"The cluster at {scheduler} gave up: {error} Nothing was lost. See its logs, and run this again."
            ) from None

    with client:
        yield on_workers
