"""Put pydantic's validation errors into sentences that name the key and the remedy."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mastwatch.compute.model.settings import suggestion
from mastwatch.compute.model.variables import Quantity

_MOST_ERRORS = 10


def causes(invalid: ValidationError) -> list[ErrorDetails]:
    """Return the errors that are worth reporting.

    A list that is empty only because its items are invalid is not one.
    """
    errors = invalid.errors()
    return ([error for error in errors if error["type"] != "too_short"] or errors)[:_MOST_ERRORS]


def explain(error: ErrorDetails) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    if error["type"] == "missing":
        return (
            f"{key} is missing. Add "
            f"{'a [[station]] table, as `mastwatch init` writes it' if key == 'station' else 'it'}."
        )
    if error["type"] == "enum" and key.endswith("quantity"):
        return f"{key}: {error['input']!r} is not a quantity. {suggestion(str(error['input']), map(str, Quantity))}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "it should").replace("tuple", "list")
    return f"{key}: {message.rstrip('.')}{'' if message.endswith('?') else '.'}".removeprefix(": ")
