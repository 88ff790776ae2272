"""The effect of a change of configuration on the stored history."""

from collections.abc import Iterator, Mapping

from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.settings import format_duration
from mastwatch.compute.model.station import Station


def _is_same(sensor: Sensor, other: Sensor) -> bool:
    """Return whether two ids have the same column, quantity and height, and so name one sensor."""
    main_fields = (next(iter(sensor.fields.values())) for sensor in (sensor, other))
    return len(set(main_fields)) == 1 and (sensor.quantity, sensor.height) == (other.quantity, other.height)


def following_renames(station: Station, earlier: Mapping[str, Sensor]) -> Station:
    """Return the station, with each `earlier` sensor that has plainly been renamed in its successor's `formerly`."""
    sensors = dict(station.sensors)
    for old in earlier.values():
        successors = [sensor for sensor in sensors.values() if _is_same(old, sensor)]
        if not station.sensor(old.id) and len(successors) == 1:
            (successor,) = successors
            sensors[successor.id] = successor.model_copy(update={"formerly": (*successor.formerly, old.id)})
    return station.model_copy(update={"sensors": sensors})


def _reading(station: Station, sensors: Mapping[str, Sensor]) -> dict[str, str]:
    """Return the settings that decide which time and sensor a record's values are stored under."""
    return {
        "interval": format_duration(station.interval),
        "clock.timezone": station.clock.timezone,
        "clock.stamp": station.clock.stamp,
        "clock.day_first": str(station.clock.day_first).lower(),
        **{f"{name}'s field": ", ".join(sensor.fields.values()) for name, sensor in sensors.items()},
    }


def beyond_reprocessing(before: Station, station: Station, *, has_summaries: bool) -> Iterator[str]:
    """Yield a sentence for each change since `before` that cannot reach what is already stored."""
    pairs = [(old, new) for old in before.sensors.values() if (new := station.sensor(old.id))]
    then, now = (
        _reading(before, {new.id: old for old, new in pairs}),
        _reading(station, {new.id: new for _, new in pairs}),
    )
    if changed := [f"{name} was {value}" for name, value in then.items() if value != now[name]]:
        yield (
            f"Reprocessing cannot change how the stored samples were read, which was when {' and '.join(changed)}. "
            "If that was wrong, import their files again into a new data folder; or into this one with --replace, "
            "and `exclude` what is left over."
        )
    for old, new in pairs:
        if has_summaries and (old.unit_name, old.scale, old.offset) != (new.unit_name, new.scale, new.offset):
            yield (
                f"The new unit, scale or offset of {new.id} cannot reach the period whose samples have been removed. "
                "Use `mastwatch correct` for that, or import its files again."
            )
