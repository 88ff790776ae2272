"""The accuracy on masts of many levels, beside plain methods that use no theory."""

import numpy as np
import polars as pl

from mastwatch.compute.estimates.roughness_record import RoughnessRecord
from mastwatch.compute.model.columns import wind_column
from mastwatch.compute.model.timeline import DAY, instants
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.scores import score
from tests.support.records import altered, analysed, analysed_as, station_of

HEIGHTS = {
    "cabauw": (80, 200),
    "kettleponds": (20,),
    "nrelm5": (87,),
    "owez": (116,),
    "goettingen": (),
    "hupsel2011": (),
    "brightwind": (80,),
    "breeze": (40,),
}
"""Those above the mast at which each is scored."""
_WITHOUT_CHECKS = ("brightwind", "breeze")
"""Their top level is taken out of the profile, to verify the others."""


def held_out(name):
    """Return the station, with its highest anemometers kept out of the estimates."""
    station = station_of(name)
    if name not in _WITHOUT_CHECKS:
        return station
    sensors = {
        name: sensor | {"role": "check"} if sensor.get("height", 0) > 0.9 * max(HEIGHTS[station.id]) else sensor
        for name, sensor in station.settings["sensors"].items()
    }
    return altered(station, sensors=sensors)


def sensors_aloft(station):
    """Return the first boom at each height at which the wind aloft is scored."""
    checks = station.layout.find("wind_speed", role="check")
    return [next(sensor for sensor in checks if sensor.height == height) for height in HEIGHTS[station.id]]


def _fastest_booms(batch):
    sensors = batch.layout.find("wind_speed")
    heights = sorted({sensor.height for sensor in sensors})
    speeds = [
        np.fmax.reduce([batch.read(sensor) for sensor in sensors if sensor.height == height]) for height in heights
    ]
    return np.array(heights) - batch.shared.displacement, np.array(speeds)


def regression_on_other_levels(batch, lowest):
    """Least squares on every anemometer above, from all earlier days."""
    others = [batch.read(sensor) for sensor in batch.layout.find("wind_speed") if sensor.height != lowest.height]
    rows, size = np.column_stack([np.ones(len(batch)), *others, batch.read(lowest)]), len(others) + 1
    estimate, sums = batch.unknown, np.zeros((size + 1, size + 1))
    for first, stop in zip(batch.by_day.edges, batch.by_day.edges[1:], strict=False):
        if sums[0, 0] * batch.hours >= 12:
            estimate[first:stop] = rows[first:stop, :size] @ np.linalg.lstsq(sums[:size, :size], sums[:size, size])[0]
        known = rows[first:stop][~np.isnan(rows[first:stop]).any(axis=1)]
        sums += known.T @ known
    return estimate


def line_through_top(batch, height, levels):
    """In ln z, from the top level, with the fastest boom at each."""
    heights, speeds = (values[-levels:] for values in _fastest_booms(batch))
    logs = np.log(heights) - np.log(heights).mean()
    return speeds[-1] + logs @ speeds / (logs @ logs) * np.log((height - batch.shared.displacement) / heights[-1])


def _wind_row(batch, sensor, column, plain_methods):
    # A sensor that is left out for a small drift is still the truth here.
    truth = np.where(batch.column(f"{sensor.id}_flag") < 4, batch.column(f"{sensor.id}_mean"), np.nan)
    estimate = batch.column(column)
    both = ~np.isnan(truth + estimate)
    plain = min(plain_methods, key=lambda method: score(method, truth).rmse)
    has_inputs = ~np.isnan(truth + _fastest_booms(batch)[1][-1])
    return {
        "record": batch.shared.id,
        "height": sensor.height,
        "count": int(both.sum()),
        "coverage": both[has_inputs].mean(),
        "rmse": score(estimate, truth).rmse,
        "alike": score(np.where(np.isnan(plain), np.nan, estimate), truth).rmse,
        "plain": score(plain, truth).rmse,
        "within_interval": (np.abs(estimate - truth) <= batch.column(f"{column}_uncertainty"))[both].mean(),
    }


def wind_rows(station, windows):
    """Of several booms, the first is the truth, in its shadow too."""
    batch, lowest = WindowBatch.of_record(station, windows), station.layout.find("wind_speed")[0]
    yield _wind_row(batch, lowest, "wind_estimate", [regression_on_other_levels(batch, lowest)])
    for sensor in sensors_aloft(station):
        lines = [line_through_top(batch, sensor.height, levels) for levels in (2, 3)]
        yield _wind_row(batch, sensor, wind_column(sensor.height), lines)


def wind(name):
    station = held_out(name)
    return list(wind_rows(station, (analysed_as(name, station) if name in _WITHOUT_CHECKS else analysed(name)).windows))


def roughness_intervals(names=("sheba", "cases99", "cabauw", "nrelm5", "owez", "goettingen", "hupsel2011")):
    """Each record is split in two, and each z0 of one part is compared with the other's."""
    splits = {
        "Every other day": lambda day: day % 2 == 0,
        "Every other week": lambda day: day // 7 % 2 == 0,
        "First and second half": lambda day: day < day[-1] / 2,
    }
    for split, first_part in splits.items():
        agreeing = []
        for name in names:
            station, windows = station_of(name), analysed(name).windows
            chosen = first_part(instants(windows) // DAY - instants(windows)[0] // DAY)
            one, other = (RoughnessRecord.of(station, windows.filter(part)).table() for part in (chosen, ~chosen))
            rise = np.log(other["roughness_length"].to_numpy() / one["roughness_length"].to_numpy())
            margins = [_margin(one, rise > 0), _margin(other, rise < 0)]
            agreeing += (np.abs(rise) <= np.hypot(*margins))[~np.isnan(rise)].tolist()
        yield {"split": split, "count": len(agreeing), "within_interval": np.mean(agreeing)}


@np.errstate(divide="ignore")
def _margin(table: pl.DataFrame, upwards):
    return np.abs(np.log(np.where(upwards, table["high"], table["low"]) / table["roughness_length"].to_numpy()))
