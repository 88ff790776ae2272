"""The accuracy of the estimates on real records: every figure of docs/validation.md. The tests hold them to limits."""

from dataclasses import asdict

import numpy as np
import polars as pl
import refet

from mastwatch.compute.evaporation import sun
from mastwatch.compute.evaporation.coefficients import FORMULAS, interpolate_coefficients
from mastwatch.compute.model.flags import flags_from_text
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import ALWAYS, DAY, HOUR, Period, day_of_year, instants
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.reports.evaporation import fit_radiation
from mastwatch.compute.reports.verdict import wind_verdict
from mastwatch.compute.reports.verification import best_column, flux_scores, wind_scores
from mastwatch.compute.scores import score
from mastwatch.ingest.files.series import read_series
from tests.support.flux_sites import SITES, measured_fluxes
from tests.support.records import DATA, altered, analysed, analysed_as, station_of

TOWERS = {"sheba": "SHEBA", "cases99": "CASES-99", "caldern": "Caldern"}


def _with_every_level(name):
    """The windows in which no anemometer or thermometer of the profile is out, and the others."""
    station = station_of(name)
    windows, sensors = analysed(name).windows, station.layout.find("wind_speed", "air_temperature")
    whole = pl.all_horizontal(pl.col(f"{sensor.id}_flag") <= 3 for sensor in sensors)
    return windows.filter(whole), windows.filter(~whole)


def wind():
    """A sensor that was moved is scored until then."""
    for name, title in TOWERS.items():
        station = station_of(name)
        for sensor in station.sensors.values():
            until = min((change.instant for change in sensor.changes), default=ALWAYS.end)
            rows, rest = (Period(end=until).select(part) for part in _with_every_level(name))
            if (scores := wind_scores(WindowBatch.of_record(station, rows)).filter(sensor=sensor.id, by="all")).height:
                best = scores.filter(method="best").row(0, named=True)
                windows = flags_from_text(analysed(name).windows)
                fallback = score(rest[best_column(sensor)], rest[f"{sensor.id}_mean"])
                yield {
                    "record": title,
                    "height": sensor.height,
                    **best,
                    **dict(scores.select("method", "rmse").iter_rows()),
                    "coverage": best["count"] / rows[f"{sensor.id}_mean"].count(),
                    "fit": wind_verdict(batch := WindowBatch.of_record(station, windows), wind_scores(batch)).fit,
                    "others": fallback.count,
                    "others_rmse": fallback.rmse if fallback.count else None,
                }


def wind_by_quality():
    for name, title in TOWERS.items():
        lower = station_of(name).layout.find("wind_speed")[0].id
        error = ((pl.col("wind_estimate") - pl.col(f"{lower}_mean")) / pl.col(f"{lower}_mean")).abs()
        good, rows = pl.col("quality") == "good", analysed(name).windows.filter(pl.col(f"{lower}_mean") > 0)
        heat = pl.col("sensible_heat_flux").abs()
        summary = rows.select(
            share=good.mean(),
            good=error.filter(good).median(),
            other=error.filter(~good).median(),
            heat=heat.filter(good).max(),
        )
        yield {"record": title, **summary.row(0, named=True)}


def fluxes_by_quality():
    """The plain two-level solution's error, and the best estimate's in good and in other periods."""
    for name in SITES:
        scores = flux_scores(station_of(name), analysed(name).windows, measured_fluxes(name))
        for flux, label in zip(FLUXES, ("u* [m/s]", "H [W/m²]"), strict=False):
            own = {(row["method"], row["group"]): row for row in scores.filter(flux=flux).iter_rows(named=True)}
            if two_level := own.get(("two_level", "all")):
                errors = {group: own["best", group]["relative_error"] for group in ("good", "other")}
                yield {"record": name, "label": label, "two_level": two_level["rmse"], **errors}


def fallon_daily():
    days = analysed("fallon-daily").days.filter(~pl.col("et0_basis").str.contains("assumed"))
    reference = read_series(DATA / "fallon" / "ref-et-daily.csv", {"reference": ("et0",)})
    both = days.join(reference.with_columns(date=pl.col("time").dt.date()), on="date").drop_nulls("et0")
    return {
        "case": "Daily, against Ref-ET",
        "count": both.height,
        "largest": (both["et0"] - both["reference"]).abs().max(),
    }


def fallon_hourly():
    station = station_of("fallon-hourly")
    station = altered(station, et0={**station.settings["et0"], "form": "asce"})
    rows = analysed_as("fallon-hourly", station).windows.drop_nulls("et0")
    start = instants(rows) - HOUR
    day, hour = day_of_year(station.timeline.days(instants(rows))), start % DAY / HOUR
    peer = refet.Hourly(
        tmean=rows["t_mean"].to_numpy(),
        tdew=rows["dew_mean"].to_numpy(),
        rs=rows["solar_mean"].to_numpy() * 3600 / 1e6,
        uz=rows["u3_mean"].to_numpy(),
        zw=3,
        elev=station.elevation,
        lat=station.latitude,
        lon=station.longitude,
        doy=day,
        time=hour,
        method="refet",
    ).eto()
    elevations = [
        sun.sine_of_elevation(station.latitude, day, sun.hour_angle(station.longitude, day, hour + edge))
        for edge in (0, 1)
    ]
    high, night = np.minimum(*elevations) > np.sin(0.3), np.maximum(*elevations) < 0
    difference = np.abs(rows["et0"].to_numpy() - peer)
    for case, chosen in (("sun above 17°", high), ("low sun", ~high & ~night), ("night", night)):
        yield {
            "case": f"Hourly, against refet: {case}",
            "count": int(chosen.sum()),
            "largest": float(difference[chosen].max()),
        }


def _et0_change(name: str, reference: Station, station: Station):
    whole, partial = (analysed_as(name, source).days for source in (reference, station))
    measured = whole["complete"] & ~whole["et0_basis"].str.contains(
        "solar: [^m]|wind: [^m]" if name == "caldern" else "solar: [^m]"
    )
    measured &= ~whole["et0_basis"].str.contains("assumed") & ~partial["et0_basis"].str.contains("assumed")
    truth = whole["et0"].set(~measured, None).to_numpy()
    return {**asdict(score(partial["et0"].to_numpy(), truth)), "mean": float(np.nanmean(truth))}


def fallbacks():
    caldern, debilt = station_of("caldern"), station_of("debilt")
    fits = {formula: fit_radiation(analysed("debilt").days, formula) for formula in FORMULAS}
    own = {formula: (fit.a, fit.b) for formula, fit in fits.items()}
    cases = {
        ("caldern", "Radiation from temperature"): altered(caldern, without=["solar"]),
        ("caldern", "Humidity from Tmin"): altered(caldern, without=["rh2", "rh10"]),
        ("caldern", "Both: wind and temperature only"): altered(caldern, without=["solar", "net", "rh2", "rh10"]),
        ("debilt", "Radiation from sunshine, FAO's coefficients"): altered(debilt, without=["solar"]),
        ("debilt", "The same with its own"): altered(debilt, without=["solar"], radiation=own),
        ("debilt", "Radiation from cloud, FAO's coefficients"): altered(debilt, without=["solar", "sunshine"]),
        ("debilt", "The same with its own "): altered(debilt, without=["solar", "sunshine"], radiation=own),
        ("debilt", "Radiation from temperature"): altered(debilt, without=["solar", "sunshine", "cloud"]),
        ("debilt", "Humidity from Tmin"): altered(debilt, without=["rh"]),
        ("debilt", "Both: wind and temperature only"): altered(debilt, without=["solar", "sunshine", "cloud", "rh"]),
        ("cases99", "Pressure from elevation"): altered(station_of("cases99"), without=["p"]),
    }
    for (name, case), station in cases.items():
        yield {
            "record": TOWERS.get(name, "De Bilt"),
            "case": case.strip(),
            **_et0_change(name, station_of(name), station),
        }


def screen_wind():
    """ET0 with only the 10 m wind, against ET0 with the measured low wind."""
    for name, title in TOWERS.items():
        station = station_of(name)
        lower = station.layout.find("wind_speed")[0].id
        profile, formula = (
            _et0_change(name, station, altered(station, without=[lower], et0={"wind": way}))
            for way in ("profile", "fao56")
        )
        yield {"record": title, **profile, "formula_bias": formula["bias"], "formula_rmse": formula["rmse"]}


def radiation():
    days = analysed("debilt").days
    for formula in FORMULAS:
        serbia = interpolate_coefficients(44, 21, formula=formula)
        yield {
            "formula": formula,
            **asdict(fit_radiation(days, formula)),
            "serbia_a": serbia.a_error,
            "serbia_b": serbia.b_error,
        }
