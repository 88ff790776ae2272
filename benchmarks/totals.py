"""Print the tables of docs/validation.md on eddy covariance, on sums of fluxes and on ETr."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.markdown import print_table
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import DAY, instants
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.scores import NORMAL_90
from mastwatch.library.results import DerivedRecord
from tests.support import sums
from tests.support.flux_sites import SITES, errors_of_table, measured_fluxes
from tests.support.records import DATA, analysed

_MONTHS = {"cabauw": 8, "tharandt": 6, "kettleponds": 4}
"""The records that hold a whole month."""


def _eddy_covariance() -> Iterator[dict[str, object]]:
    for name in ("sonic-gold", "sonic-hohesholz", "finse"):
        rows = sums.against_reference(name)
        for flux in ("friction_velocity", "buoyancy_flux", "sensible_heat_flux", "latent_heat_flux"):
            if f"reference_{flux}" in rows.columns:
                errors = (rows[f"eddy_{flux}"] / rows[f"reference_{flux}"] - 1).to_numpy()
                scores = {"median": np.median(errors), "largest": errors[np.abs(errors).argmax()]}
                yield {"record": name, "flux": flux.replace("_", " "), "count": len(errors), **scores}


def _correlated_errors() -> Iterator[dict[str, object]]:
    """Give each site's mean error, and that of its days about it, over the mean standard uncertainty of its windows."""
    shares = {}
    for site in SITES:
        days = instants(measured_fluxes(site)) // DAY
        for flux, found in errors_of_table(site, analysed(site).windows).items():
            if flux in FLUXES[1:]:
                known = found.known & ~np.isnan(found.margins)
                errors, spreads = (
                    np.bincount(days[known] - days[0], terms[known])
                    for terms in (found.errors, found.margins / NORMAL_90)
                )
                lasting = errors.sum() / spreads.sum()
                shares[site, flux] = lasting, np.linalg.norm(errors - lasting * spreads) / np.linalg.norm(spreads)
    for (site, flux), (lasting, daily) in shares.items():
        of_others = np.sqrt(np.mean([own[0] ** 2 for (other, _), own in shares.items() if other != site]))
        is_held = "yes" if abs(lasting) <= NORMAL_90 * of_others else "no"
        yield {"site": site, "flux": flux.replace("_", " "), "lasting": lasting, "daily": daily, "held": is_held}
    lasting, daily = np.sqrt(np.mean(np.square(list(shares.values())), axis=0))
    yield {"site": "Root mean square", "lasting": lasting, "daily": daily}


def _month(site: str, removed_share: float, seed: int = 0) -> dict[str, float]:
    months = DerivedRecord.of(*sums.with_supplied_fluxes(site, removed_share, seed)).exported(Table.MONTHS)
    return months.filter(pl.col("start").dt.month() == _MONTHS[site]).row(0, named=True)


def _monthly_sums() -> Iterator[dict[str, object]]:
    for site, month in _MONTHS.items():
        whole, with_gaps = _month(site, 0), [_month(site, 0.3, seed) for seed in range(10)]
        by_profile = analysed(site).months.filter(pl.col("start").dt.month() == month).row(0, named=True)
        for name, unit in (("sensible_heat_flux", "H [W/m²]"), ("evaporation", "Evaporation [mm]")):
            changes = np.abs([own[name] / whole[name] - 1 for own in with_gaps])
            row = {"site": site, "name": unit, "measured": whole[name], "profile": by_profile[name]}
            yield row | {
                "margin": by_profile[f"{name}_uncertainty"],
                "median": np.median(changes),
                "most": changes.max(),
            }


def _tall_reference() -> dict[str, object]:
    agrimet = pl.read_csv(DATA / "fallon/fallon-daily.csv", null_values="NO RECORD")["ETRS"] * 25.4
    errors = analysed("fallon-daily").days["etr"] - agrimet
    return {"days": errors.count(), "bias": errors.mean(), "error": errors.abs().mean()}


if __name__ == "__main__":
    columns = {"record": "Record", "flux": "Flux", "count": "Half hours|d", "median": "Median difference|+.1%"}
    print_table("Eddy covariance", _eddy_covariance(), columns | {"largest": "Largest|+.1%"})
    columns = {"site": "Site", "flux": "Flux", "lasting": "Lasting share|+.2f", "daily": "Daily share|.2f"}
    print_table("Correlated errors", _correlated_errors(), columns | {"held": "The other sites' interval holds"})
    columns = {"site": "Site", "name": "Month's", "measured": "Measured|.1f", "profile": "By the profile|.1f"}
    columns |= {"margin": "±|.1f", "median": "Median change by gaps|.1%", "most": "Largest|.1%"}
    print_table("Monthly sums", _monthly_sums(), columns)
    columns = {"days": "Days|d", "bias": "Bias [mm]|+.3f", "error": "Mean absolute error [mm]|.3f"}
    print_table("ETr against AgriMet", [_tall_reference()], columns)
