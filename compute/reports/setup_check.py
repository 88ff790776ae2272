"""The check of a station's set-up with which `init` and `import` end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.arrays import quiet
from mastwatch.compute.model.flags import Fault, Flag, Reason, label
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import HOUR, MINUTE
from mastwatch.compute.model.variables import Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.observed.sky import sun_position
from mastwatch.compute.reports.capabilities import capabilities

_FEWEST_WINDOWS = 48
"""Fewer windows may all have the same unusual weather."""
_FEW_GOOD = 0.1
_LIGHT = 20  # W/m²
_NOON_TOLERANCE = 42 * MINUTE
"""Hills and a low sun move the middle of the daylight by less than this."""
_ADVICE = {
    Reason.REVERSED_SHEAR: (
        0.5,
        "The wind falls with height",
        "Check that the anemometers' heights are not exchanged.",
    ),
    Reason.IMPLAUSIBLE_ROUGHNESS: (
        0.25,
        "The measured z0 is near the anemometer's height or far from the configured one",
        "Check roughness, canopy_height, the anemometers' heights and the columns of σu and gusts.",
    ),
    Reason.ROUGHNESS_METHODS_DISAGREE: (
        0.25,
        "The methods for z0 disagree",
        "Check the anemometers' calibration and heights. `mastwatch roughness` shows each method.",
    ),
    Reason.MORE_HEAT_THAN_THE_RADIATION_SUPPLIES: (
        0.1,
        "H is more than the radiation supplies",
        "Check the thermometers' heights, shields and calibration.",
    ),
}
"""For each reason, the share of windows from which it points to the set-up, the finding, and the advice."""


@dataclass(frozen=True)
class SetupCheck:
    gives: list[str]
    cannot_give: list[str]
    warnings: list[str]

    def lines(self) -> list[str]:
        return [
            "Set-up check:",
            f"  Gives: {'; '.join(self.gives) or 'only the statistics of its sensors'}.",
            *(f"  Cannot give {text}." for text in self.cannot_give),
            *(f"  CHECK: {warning}" for warning in self.warnings),
        ]


def setup_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that `check_setup` reads."""
    pyranometers = (f"{sensor.id}_mean" for sensor in station.layout.find(Quantity.SOLAR_RADIATION))
    return [
        "time",
        "quality_reason",
        *pyranometers,
        *(f"{sensor}_{part}" for sensor in station.sensors for part in ("flag", "fault")),
    ]


def check_setup(station: Station, windows: pl.DataFrame | None = None) -> SetupCheck:
    """Check the configuration, and the `windows` if there are any. Their flags are integers."""
    found = list(capabilities(station))
    return SetupCheck(
        gives=[f"{result} ({detail})" if detail else result for result, is_given, detail in found if is_given],
        cannot_give=[f"{result}: {detail}" for result, is_given, detail in found if not is_given],
        warnings=[] if windows is None or not windows.height else list(_warnings(station, windows)),
    )


def _warnings(station: Station, windows: pl.DataFrame) -> Iterator[str]:
    if clock := _clock_warning(station, windows):
        yield clock
    if windows.height < _FEWEST_WINDOWS:
        return
    yield from filter(None, (_sensor_warning(sensor, windows) for sensor in station.sensors.values()))
    reasons = windows["quality_reason"].to_numpy()
    reasons = reasons[reasons & (Reason.TOO_FEW_SAMPLES | Reason.NO_ANEMOMETER) == 0]
    if len(reasons) < _FEWEST_WINDOWS:
        return
    shares = {reason: np.count_nonzero(reasons & reason) / len(reasons) for reason in Reason}
    for reason, (limit, finding, advice) in _ADVICE.items():
        if shares[reason] > limit:
            yield f"{finding} in {shares[reason]:.0%} of the windows. {advice}"
    if (good := np.mean(reasons == 0)) < _FEW_GOOD:
        commonest = max(shares, key=shares.__getitem__)
        yield f'Only {good:.0%} of the windows are good. The commonest reason is "{label(commonest)}".'


def _sensor_warning(sensor: Sensor, windows: pl.DataFrame) -> str | None:
    """Warn of a sensor that fails more often than it passes. That is seldom the instrument, and mostly its settings."""
    flags = windows[f"{sensor.id}_flag"].to_numpy()
    if (bad := np.count_nonzero(flags == Flag.BAD)) <= np.count_nonzero(flags < Flag.BAD):
        return None
    fault = Fault(int(np.bincount(windows[f"{sensor.id}_fault"].to_numpy()[flags == Flag.BAD]).argmax()))
    share = bad / windows.height
    check = f'the check "{label(fault)}"' if fault else "the checks of its samples"
    height = "the station's elevation" if sensor.quantity is Quantity.AIR_PRESSURE else "its height"
    return f"{sensor.id} fails {check} in {share:.0%} of the windows. Check its column, its unit and {height}."


@quiet
def _noon_delay(station: Station, windows: pl.DataFrame) -> float | None:
    """Return the microseconds by which the middle of the daylight follows solar noon, if that can be measured.

    Cloud hardly moves dawn and dusk, so their midpoint is reliable.
    """
    pyranometer = station.layout.nearest(None, Quantity.SOLAR_RADIATION)
    if pyranometer is None or not station.has_steady_windows:
        return None
    batch, solar = WindowBatch.of_record(station, windows[["time"]]), windows[f"{pyranometer.id}_mean"].to_numpy()
    known = ~np.isnan(solar)
    angle, hour = sun_position(batch)[0][known], (batch.times[known] - station.window // 2) // HOUR % 24
    # Each hour of the day counts once, however often the record has it.
    counts = np.bincount(hour, minlength=24)
    lit = (solar[known] > _LIGHT) / counts[hour]
    if not counts.all() or not 3 < lit.sum() < 21:
        return None
    return float(np.arctan2(lit @ np.sin(angle), lit @ np.cos(angle))) * 12 / np.pi * HOUR


def _clock_warning(station: Station, windows: pl.DataFrame) -> str | None:
    if (delay := _noon_delay(station, windows)) is None:
        return None
    other_stamp, shift = ("start", station.interval) if station.clock.stamp == "end" else ("end", -station.interval)
    could_be_stamp = station.interval >= 30 * MINUTE
    if station.latitude == station.longitude == 0:
        longitude, if_other = (-15 * value / HOUR for value in (delay, delay + shift))
        or_other = f', or {if_other:.0f}° with clock.stamp = "{other_stamp}"' if could_be_stamp else ""
        return f"Solar noon fits longitude {longitude:.0f}°{or_other}. If the mast is elsewhere, check clock.timezone."
    found = f"Solar noon is {abs(delay) / MINUTE:.0f} minutes {'late' if delay > 0 else 'early'}"
    if could_be_stamp and abs(delay + shift) < station.interval / 3:
        return f'{found}, which is about one interval. Set clock.stamp = "{other_stamp}", or else check clock.timezone.'
    return f"{found}. Check clock.timezone and longitude." if abs(delay) > _NOON_TOLERANCE else None
