"""Recognise the columns of a sonic anemometer, and those of a gas analyser beside it, by their names."""

import re
from dataclasses import replace

from mastwatch.compute.model.variables import Quantity, find_unit
from mastwatch.ingest.files.header_metadata import ColumnMetadata
from mastwatch.ingest.files.names import Named
from mastwatch.ingest.files.sheet import Header

_AXES = (("u", "v", "w"), ("ux", "uy", "uz"), ("u x", "u y", "u z"), ("vx", "vy", "vz"), ("x", "y", "z"))
_AROUND_AXIS = r"\b(wind|sonic|csat\w*|speed|component|comp|ms|m s|mps)\b"
_TEMPERATURE = r"(ts|tson|t ?sonic|sonic ?t(emp\w*)?|tv|tvir\w*|sos|speed of sound)( (csat\w*|sonic|c|k|deg ?c))?"
_PLAIN_TEMPERATURE = r"t|temp\w*"
_VAPOUR = r"(h2o|rho ?v|water vapou?r)( (density|dry|mixing ratio|conc\w*|li ?\d+\w?|irga))*"
_DIAGNOSTIC = r"diag\w*( (csat\w*|sonic|word))?|(csat\w*|sonic) (diag\w*|status)"
_VAPOUR_DIAGNOSTIC = r"diag\w* irga|irga diag\w*"


def with_sonics(header: Header, columns: list[Named]) -> list[Named]:
    """Join the components of each sonic into one sensor, and give the columns that belong with it their quantities."""
    for first in list(columns):
        for axes in (axes for axes in _AXES if _axis(first) == axes[0]):
            by_axis = {_axis(own): own for own in columns if own.sensor.height == first.sensor.height}
            if axes[1] in by_axis and (axes[2] in by_axis or axes[0] != "x"):
                columns = _with_sonic(header, columns, [by_axis[axis] for axis in axes if axis in by_axis])
    return columns


def _axis(column: Named) -> str:
    return " ".join(re.sub(_AROUND_AXIS, "", column.words).split())


def _full_name(column: Named) -> str:
    """Return a name that is not split at its digits, since the 2 of H2O is not a height."""
    name = re.sub(r"\s*[(\[].*", "", column.sensor.columns[0]).lower()
    return " ".join(re.findall(r"[^\W_]+", name)) if "h2o" in name else column.words


def _with_sonic(header: Header, columns: list[Named], components: list[Named]) -> list[Named]:
    first, has_vertical = components[0], len(components) == 3
    beside = [own for own in columns if own.sensor.height in (None, first.sensor.height) or "h2o" in _full_name(own)]

    def find(pattern: str) -> Named | None:
        return next((own for own in beside if re.fullmatch(pattern, _full_name(own))), None)

    def as_sensor(column: Named, quantity: Quantity, diagnostic: Named | None) -> Named:
        name = column.sensor.columns[0]
        unit = find_unit(quantity, header.units[header.names.index(name)])
        sensor = ColumnMetadata(quantity, name, unit, first.sensor.height)
        return replace(first, sensor=replace(sensor, diagnostic_field=diagnostic.sensor.field if diagnostic else None))

    diagnostic, vapour_diagnostic = find(_DIAGNOSTIC), find(_VAPOUR_DIAGNOSTIC)
    anemometer = as_sensor(first, Quantity.WIND_SPEED, diagnostic)
    names = tuple(own.sensor.columns[0] for own in components)
    new = {first: replace(anemometer, sensor=replace(anemometer.sensor, field=None, components=names))}
    if has_vertical:
        if thermometer := find(_TEMPERATURE) or find(_PLAIN_TEMPERATURE):
            new[thermometer] = as_sensor(thermometer, Quantity.SONIC_TEMPERATURE, diagnostic)
        if analyser := find(_VAPOUR):
            new[analyser] = as_sensor(analyser, Quantity.WATER_VAPOUR, vapour_diagnostic)
    elif (thermometer := find(_TEMPERATURE)) and all(
        own.sensor.quantity != Quantity.AIR_TEMPERATURE for own in columns
    ):
        new[thermometer] = as_sensor(thermometer, Quantity.AIR_TEMPERATURE, diagnostic)
    absorbed = (*components[1:], diagnostic, vapour_diagnostic)
    return [new.get(own, own) for own in columns if own not in absorbed]
