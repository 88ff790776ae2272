"""Asks at a terminal what a file does not say."""

import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from pydantic import Field, TypeAdapter, ValidationError

from mastwatch.cli.output import harmless, remark
from mastwatch.compute.model.settings import Zone
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import VARIABLES, Quantity, find_unit
from mastwatch.ingest.files.guess import FileGuess, Guess, with_ids


def at_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def _ask(guess: Guess, key: str, subject: str, read: Callable[[str], object]) -> None:
    """An answer settles the doubt. Without one, the guess stays and so does its mark."""
    question = harmless(f"{subject}{guess.doubts[key]} [{guess.settings.get(key, '')}]")
    while answer := typer.prompt(question, default="", show_default=False, err=True).strip():
        try:
            guess.settings[key] = read(answer)
        except ValueError as error:
            words = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
            remark(words.removeprefix("Value error, "))
        else:
            del guess.doubts[key]
            return


def _as(kind: Any) -> Callable[[str], object]:
    return TypeAdapter(kind).validate_python


def _unit_of(sensor: Guess) -> Callable[[str], object]:
    def read(answer: str) -> str:
        quantity = Quantity(str(sensor.settings["quantity"]))
        if (unit := find_unit(quantity, answer)) is None:
            raise ValueError(f"Choose from: {', '.join(VARIABLES[quantity].units)}.")
        return unit

    return read


def ask(place: Guess, guess: FileGuess) -> None:
    remark("Enter alone keeps the guess in brackets, and marks it to be checked.")
    for key in list(place.doubts):
        setting = Station.model_fields[key]
        _ask(place, key, f"{key.capitalize()}: ", _as(Annotated[setting.annotation, *setting.metadata]))
    for key in list(guess.clock.doubts):
        _ask(guess.clock, key, "Clock: ", _as(Zone if key == "timezone" else bool))
    for key in list(guess.select.doubts):
        _ask(guess.select, key, "Rows: ", str)
    for sensor in guess.sensors.values():
        subject = f"Column {sensor.settings['field']}: "
        if "quantity" in sensor.doubts:
            _ask(sensor, "quantity", subject, lambda answer: str(_as(Quantity)(answer)))
            if VARIABLES[Quantity(str(sensor.settings["quantity"]))].needs_height and "height" not in sensor.settings:
                sensor.settings["height"], sensor.doubts["height"] = 2, "the height"
        for key, read in (("height", _as(Annotated[float, Field(gt=0, le=1000)])), ("unit", _unit_of(sensor))):
            if key in sensor.doubts:
                _ask(sensor, key, subject, read)
        sensor.settings.pop("role", None)
    guess.sensors = with_ids(list(guess.sensors.values()))
