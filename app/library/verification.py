"""The scores of a station's estimates, from Python."""

from dataclasses import dataclass

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.timeline import TIME
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.reports.verdict import flux_verdict, wind_verdict
from mastwatch.compute.reports.verification import flux_scores, own_flux_scores, wind_scores
from mastwatch.ingest.files.frame import to_polars


@dataclass(frozen=True, repr=False)
class Verification:
    """The errors of the wind estimates [m/s] and of the profile's fluxes as polars frames, and a verdict on each."""

    wind: pl.DataFrame
    fluxes: pl.DataFrame
    wind_verdict: str
    flux_verdict: str

    def __repr__(self) -> str:
        return f"Wind: {self.wind_verdict}\nFluxes: {self.flux_verdict}"


def verify_windows(station: Station, windows: pl.DataFrame, measured: object) -> Verification:
    batch = WindowBatch.of_record(station, windows)
    wind = wind_scores(batch)
    fluxes = own_flux_scores(batch) if measured is None else flux_scores(station, windows, _series(measured))
    return Verification(wind, fluxes, wind_verdict(batch, wind).text, flux_verdict(station, fluxes).text)


def _series(measured: object) -> pl.DataFrame:
    rows = to_polars(measured)
    times, names = rows.select(pl.selectors.datetime()).columns, [str(flux) for flux in FLUXES if flux in rows.columns]
    if not times or not names:
        raise MastwatchError(f"The fluxes need a column of datetimes, and one or more of: {', '.join(FLUXES)}.")
    return rows.select(pl.col(times[0]).cast(TIME).alias("time"), pl.col(names).cast(pl.Float64)).drop_nulls("time")
