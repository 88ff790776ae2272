"""Score each method's predictions against the mast's or an eddy-covariance system's measurements."""

from dataclasses import asdict

import numpy as np
import polars as pl

from mastwatch.compute.aggregate.samples import without_blanks
from mastwatch.compute.arrays import BoolArray, FloatArray, first_known, quiet, where_known
from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.estimates.quality import Quality
from mastwatch.compute.frames import to_frame
from mastwatch.compute.model.columns import wind_column
from mastwatch.compute.model.groups import Groups
from mastwatch.compute.model.sensor import Sensor
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import instants
from mastwatch.compute.model.variables import FLUXES, Quantity
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.scores import score
from mastwatch.compute.surface import wind
from mastwatch.compute.surface.eddy_corrections import REJECTED
from mastwatch.compute.surface.roughness import sector_centres
from mastwatch.compute.surface.stability import Stability

BEST = "best"
_BY_GRADIENT = ("gradient_friction_velocity", "gradient_sensible_heat_flux")
_SCORE = {"count": pl.Int64, **dict.fromkeys(("bias", "mae", "rmse", "r2"), pl.Float64)}


def _by_profile(station: Station, flux: str) -> str:
    """Return the column with the profile's own estimate, so that a measured flux is never scored against itself."""
    return f"profile_{flux}" if station.uses_measured_fluxes else str(flux)


def flux_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that `flux_scores` reads."""
    estimates = (_by_profile(station, flux) + suffix for flux in FLUXES for suffix in ("", "_uncertainty"))
    return ["quality", *estimates, *_BY_GRADIENT]


def verifying_anemometers(station: Station) -> list[Sensor]:
    """Return the anemometers that estimates can be scored against."""
    lowest = (layout.outer_pair(Quantity.WIND_SPEED)[0] for layout in reversed(station.layouts))
    return [
        *{sensor.id: sensor for sensor in lowest if sensor}.values(),
        *station.layout.find(Quantity.WIND_SPEED, role="check"),
    ]


def best_column(sensor: Sensor) -> str:
    return wind_column(sensor.height or 0) if sensor.role == "check" else "wind_estimate"


def measured_wind(batch: WindowBatch, sensor: Sensor) -> FloatArray:
    """Return an anemometer's wind, in the windows in which its `best_column` is an estimate for it."""
    estimated_at = sensor.position - batch.surface("displacement") if sensor.role == "check" else batch.wind.heights[0]
    return np.where(batch.height(sensor) == estimated_at, batch.read(sensor), np.nan)


def wind_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` with each anemometer's and vane's mean."""
    sensors = [
        sensor
        for sensor in station.sensors.values()
        if sensor.quantity in (Quantity.WIND_SPEED, Quantity.WIND_DIRECTION)
    ]
    return [f"{sensor.id}_{part}" for sensor in sensors for part in ("mean", "fault")]


def verification_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that `wind_scores`, `own_flux_scores` and `wind_verdict` read."""
    estimates = (
        best_column(sensor) + suffix for sensor in verifying_anemometers(station) for suffix in ("", "_uncertainty")
    )
    return [
        "stability",
        "quality_reason",
        "displacement",
        "anchored_zeta",
        "anchored_roughness_length",
        *estimates,
        *wind_inputs(station),
        *flux_inputs(station),
        *measured_flux_inputs(station),
    ]


@quiet
def wind_by_method(batch: WindowBatch, sensor: Sensor) -> dict[str, FloatArray]:
    """Return each method's estimate at an anemometer, from the upper one and what was learned on earlier days."""
    station, speed = batch.shared, batch.wind.high
    configured = batch.surface("displacement")
    displacement = first_known(batch.column("displacement"), configured)
    top, height = (level + configured - displacement for level in (batch.wind.heights[1], batch.height(sensor)))
    roughness, inverse_length = (
        batch.column("anchored_roughness_length"),
        first_known(batch.column("anchored_zeta") / top, 0),
    )
    exponent = wind.power_law_exponent(
        measured_at=top, roughness=roughness, inverse_length=inverse_length, similarity=station.similarity
    )
    return {
        BEST: batch.column(best_column(sensor)),
        "monin_obukhov": wind.wind_by_monin_obukhov(
            speed,
            measured_at=top,
            height=height,
            roughness=roughness,
            inverse_length=inverse_length,
            similarity=station.similarity,
        ),
        "log_law": wind.wind_by_log_law(speed, measured_at=top, height=height, roughness=roughness),
        "power_law": wind.wind_by_power_law(speed, measured_at=top, height=height),
        "stability_power_law": wind.wind_by_power_law(speed, measured_at=top, height=height, exponent=exponent),
        "fao56": wind.wind_by_fao56(speed, measured_at=top + displacement, height=height + displacement),
    }


def _having(windows: pl.DataFrame, column: str, value: str) -> BoolArray:
    return (windows[column] == value).fill_null(False).to_numpy()


@quiet
def wind_scores(batch: WindowBatch) -> pl.DataFrame:
    """Score the wind [m/s] by anemometer and method: overall, and by sector, stability and quality.

    All methods are scored on the same windows. `within_interval` is the share of the measurements within the best
    estimate's 90 % interval.
    """
    assert batch.table is not None
    station, windows, rows = batch.shared, batch.table, []
    subsets = {
        ("all", ""): np.ones(len(batch), dtype=bool),
        **{
            ("sector", f"{centre:g}"): batch.sector == index
            for index, centre in enumerate(
                sector_centres(station.sectors, centred_on_north=station.sectors_centred_on_north)
            )
        },
        **{("stability", str(name)): _having(windows, "stability", name) for name in Stability},
        **{("quality", str(name)): _having(windows, "quality", name) for name in Quality},
    }
    for sensor in verifying_anemometers(station):
        estimates = wind_by_method(batch, sensor)
        measured = where_known(estimates[BEST] + batch.wind.high, measured_wind(batch, sensor))
        held = np.abs(estimates[BEST] - measured) <= batch.column(f"{best_column(sensor)}_uncertainty")
        for (by, group), subset in subsets.items():
            if len(chosen := np.flatnonzero(subset & ~np.isnan(measured))):
                for method, estimate in estimates.items():
                    scored = asdict(score(estimate[chosen], measured[chosen]))
                    within = float(held[chosen].mean()) if method == BEST else None
                    rows.append(
                        {
                            "sensor": sensor.id,
                            "method": method,
                            "by": by,
                            "group": group,
                            **scored,
                            "within_interval": within,
                        }
                    )
    names = {**dict.fromkeys(("sensor", "method", "by", "group"), pl.String), **_SCORE, "within_interval": pl.Float64}
    return pl.DataFrame(rows, schema=names).fill_nan(None)


def measured_flux_inputs(station: Station) -> list[str]:
    """Return the columns of `windows` that `measured_flux` reads."""
    eddy = [f"eddy_{flux}{suffix}" for flux in FLUXES for suffix in ("", "_quality")] if station.layout.sonic else []
    return [*eddy, *(f"{meter.id}_{part}" for meter in station.layout.all_of(*FLUXES) for part in ("mean", "fault"))]


def measured_flux(batch: WindowBatch, flux: Quantity) -> FloatArray:
    """Return a stored record's good flux from its sonic, or else from its flux sensors."""
    eddy = batch.unknown
    if batch.layout.sonic:
        eddy = np.where(batch.column(f"eddy_{flux}_quality") < REJECTED, batch.column(f"eddy_{flux}"), np.nan)
    return first_known(eddy, *map(batch.read, batch.layout.all_of(flux)))


def flux_pairs(station: Station, windows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Return the `measured` flux beside the profile's `estimated` one, for each flux that has both."""
    batch, pairs = WindowBatch.of_record(station, windows), {}
    for flux in FLUXES:
        both = to_frame({"measured": measured_flux(batch, flux), "estimated": batch.column(_by_profile(station, flux))})
        pairs[str(flux)] = both.drop_nulls()
    return {flux: both for flux, both in pairs.items() if both.height}


def own_flux_scores(batch: WindowBatch) -> pl.DataFrame:
    assert batch.table is not None
    station, windows = batch.shared, batch.table
    measured = to_frame({"time": windows["time"], **{str(flux): measured_flux(batch, flux) for flux in FLUXES}})
    measured = without_blanks(measured)
    return flux_scores(station, windows, measured) if measured.height else pl.DataFrame()


@quiet
def flux_scores(station: Station, windows: pl.DataFrame, measured: pl.DataFrame) -> pl.DataFrame:
    """Score u*, H and LE against `measured` ones, whose `time` marks the end of each averaging period.

    Windows are averaged over the same periods, and a period is `good` if all its windows are. `relative_error` is the
    median of the absolute error divided by the absolute measurement.
    """
    measured = measured.unique("time").sort("time")
    ends, times = instants(measured), instants(windows)
    steps, counts = np.unique(np.diff(ends), return_counts=True)
    length = max(int(steps[counts.argmax()]) if len(steps) else 0, station.window)
    period = np.searchsorted(ends, times)
    inside = (period < len(ends)) & (np.append(ends, 0)[period] - times < length)
    if not inside.any():
        raise MastwatchError(
            "No time in the file of fluxes falls among the station's windows. "
            "Its times must be in UTC, or have an offset."
        )
    windows, groups = windows.filter(inside), Groups.of(period[inside])
    good = groups.count(_having(windows, "quality", Quality.GOOD)) == groups.sizes

    rows = []
    for flux in (name for name in FLUXES if name in measured.columns):
        truth = measured[flux].to_numpy()[groups.first(period[inside])]
        methods = {BEST: _by_profile(station, flux)}
        methods |= {"two_level": f"gradient_{flux}"} if f"gradient_{flux}" in _BY_GRADIENT else {}
        for method, column in methods.items():
            estimate = groups.mean(windows[column].to_numpy())
            error, margin = np.abs(estimate - truth), groups.mean(windows[f"{methods[BEST]}_uncertainty"].to_numpy())
            for group, subset in (("all", True), ("good", good), ("other", ~good)):
                if (chosen := subset & ~np.isnan(error)).any():
                    within = float((error <= margin)[chosen].mean()) if method == BEST else None
                    relative = float(np.nanmedian((error / np.abs(truth))[chosen]))
                    scored = asdict(score(estimate[chosen], truth[chosen]))
                    rows.append(
                        {
                            "flux": str(flux),
                            "method": method,
                            "group": group,
                            **scored,
                            "relative_error": relative,
                            "within_interval": within,
                        }
                    )
    names = {
        **dict.fromkeys(("flux", "method", "group"), pl.String),
        **_SCORE,
        "relative_error": pl.Float64,
        "within_interval": pl.Float64,
    }
    return pl.DataFrame(rows, schema=names).fill_nan(None)
