"""The constants of u*, H and LE, against eddy covariance and beside release 0.1.0."""

import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
import polars as pl

from benchmarks.leave_one_out.replay import afresh, calls_of
from benchmarks.leave_one_out.search import Constants, Grid, in_force, loss
from benchmarks.markdown import print_table
from mastwatch.compute.arrays import quiet
from mastwatch.compute.estimates.fluxes import estimate_fluxes
from mastwatch.compute.estimates.learned_roughness import learn_roughness
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.scores import NORMAL_90
from tests.support.flux_sites import SITES, FluxErrors, configurations, errors_of_table, flux_errors
from tests.support.records import ALL_RECORDS, DATA, analysed_as
from tests.support.release import install_release

GRID: Grid = {
    "TURBULENCE_WEIGHT": (0, 0.25, 0.5),
    "MOISTURE_PER_HUMIDITY": (0, 0.2, 0.4),
    "NIGHT_SCALE": (0.0007, 0.0005, 0.0009),
    # No site is rougher than grass without also having σu, so none would object to ignoring the profile. Against eddy
    # covariance the profile's drag is off by up to three tenths, so no more than that is tried.
    "PROFILE_ERROR": (0.1, 0.2, 0.3),
    "PARTITION_ERROR": (0.2, 0.15, 0.25),
    "BALANCE_ERROR": (10, 15, 20),
    "THEORY_ERROR": (0.2, 0.3, 0.45, 0.6),
    "CLOSURE_ERROR": (0.1, 0.05, 0.2),
    "WIND_ERROR": (0.5, 0.7, 0.9),
    "HEAT_FLOOR": (4, 2, 6),
    "LATENT_FLOOR": (10, 5, 15),
}
_SYMBOLS = dict(zip(FLUXES, ("u* [m/s]", "H [W/m²]", "LE [W/m²]"), strict=True))


@cache
def _calls(site: str, case: str) -> list[tuple[Any, ...]]:
    return calls_of("estimate_fluxes", site, configurations(site)[case])


@quiet
def _replayed(site: str, case: str) -> dict[str, FluxErrors]:
    times, parts = [], []
    for solver, roughness, earlier_learner in _calls(site, case):
        learner, batch = afresh(earlier_learner), solver.batch
        fluxes = estimate_fluxes(solver, learn_roughness(solver.mast, roughness.of_window, learner.state), learner)
        values = (fluxes.layer.friction_velocity, fluxes.layer.sensible_heat_flux, fluxes.latent.value)
        margins = NORMAL_90 * np.array((fluxes.friction_error, fluxes.heat_error, fluxes.latent.error))
        # The one-level scheme does not hold on snow, and marks those windows as doubtful. They are scored, not fitted.
        is_on_snow = ~fluxes.has_gradient & solver.is_snow_or_water(fluxes.roughness.of_fetch)
        kept = batch.layout.period.holds(batch.times) & ~is_on_snow
        times.append(batch.times[kept])
        parts.append(np.array([*values, *margins])[:, kept])
    names = (*FLUXES, *(f"{flux}_uncertainty" for flux in FLUXES))
    return flux_errors(site, np.concatenate(times), dict(zip(names, np.concatenate(parts, axis=1), strict=True)))


def losses() -> dict[str, float]:
    """Return each site's mean loss over its configurations and fluxes."""
    return {
        site: mean(
            loss(np.log(errors.rmse()), errors.within_interval)
            for case in configurations(site)
            for errors in _replayed(site, case).values()
        )
        for site in SITES
    }


def _first_release() -> dict[str, dict[str, FluxErrors]]:
    """Import each record into release 0.1.0 with its supplied configuration."""
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        python = install_release("0.1.0", Path(scratch))
        for site in SITES:
            config, record = (DATA / path for path in ALL_RECORDS[site])
            table = Path(scratch, f"{site}.parquet")
            for command in (("import", record), ("export", "windows", "-o", table)):
                arguments = [python, "-P", "-m", "mastwatch", *command, "-c", config, "--data-dir", Path(scratch, site)]
                subprocess.run(list(map(str, arguments)), capture_output=True, check=True)
            found[site] = errors_of_table(site, pl.read_parquet(table))
    return found


def _rows(chosen: Mapping[str | None, Constants]) -> Iterator[dict[str, Any]]:
    """Score each site through the whole pipeline, with the constants that the other sites chose."""
    first_release = _first_release()
    for site in SITES:
        with in_force(chosen[site]):
            by_case = {
                case: errors_of_table(site, analysed_as(site, station).windows)
                for case, station in configurations(site).items()
            }
        for case, fluxes in by_case.items():
            for flux, errors in fluxes.items():
                old = first_release[site].get(flux) if case == "supplied" else None
                yield {
                    "site": site,
                    "case": case,
                    "flux": _SYMBOLS[flux],
                    "count": int(errors.known.sum()),
                    "rmse": errors.rmse(),
                    "bias": float(np.nanmean(errors.errors)),
                    "within_interval": errors.within_interval,
                    "to_first_release": errors.rmse(old.known) / old.rmse(errors.known) if old else None,
                    "to_supplied": errors.rmse() / by_case["supplied"][flux].rmse(),
                }


def report(chosen: Mapping[str | None, Constants]) -> None:
    rows = list(_rows(chosen))
    scores = {"rmse": "RMSE|.3g", "bias": "Bias|+.2g", "within_interval": "In 90 % interval|.0%"}
    supplied = [row for row in rows if row["case"] == "supplied"]
    columns = {
        "site": "Site",
        "flux": "Flux",
        "count": "Periods|,d",
        **scores,
        "to_first_release": "RMSE / 0.1.0's|.2f",
    }
    print_table("Fluxes at the site that was left out", supplied, columns)
    print(f"\nMean ratio to 0.1.0: {mean(filter(None, (row['to_first_release'] for row in supplied))):.3f}")
    columns = {"case": "Configuration", "site": "Site", "flux": "Flux", **scores, "to_supplied": "RMSE / supplied|.2f"}
    others = sorted((row for row in rows if row["case"] != "supplied"), key=lambda row: row["case"], reverse=True)
    print_table("Fluxes with other configurations", others, columns)
