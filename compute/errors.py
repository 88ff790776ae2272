"""The exceptions that are meant for users."""

from collections.abc import Iterator
from contextlib import contextmanager


class MastwatchError(Exception):
    """An error that the user can correct. The message names the cause and the remedy."""


class SettingsError(MastwatchError, ValueError):
    """A station was given a setting that is not valid."""


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn the failed import of an optional package into an error that gives the command to install it."""
    try:
        yield
    except ImportError as error:
        raise MastwatchError(
            f"{purpose} needs the package {error.name}. Install it with: pip install 'mastwatch[{extra}]'"
        ) from None
