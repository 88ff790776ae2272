"""Verdicts on how well a site's wind and fluxes are estimated, from their scores."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from mastwatch.compute.model.flags import Reason
from mastwatch.compute.model.station import Station
from mastwatch.compute.model.variables import FLUXES
from mastwatch.compute.observed.batch import WindowBatch
from mastwatch.compute.reports.capabilities import gives_fluxes
from mastwatch.compute.reports.verification import BEST, verifying_anemometers
from mastwatch.compute.text import counted

_FITS = ("well", "fairly", "poorly")
_FEWEST = 100
"""The windows or periods that a verdict needs."""
_WIND_LIMITS = (0.15, 0.3)
"""The largest RMSE with which the theory fits well and fairly, as a share of the mean wind."""
_OFTEN_REVERSED = 0.2
_FLUX_LIMITS = (0.3, 0.5)
"""The largest share of the measured flux's variance that may stay unexplained if it is to fit well and fairly."""
_SYMBOLS = dict(zip(FLUXES, (("u*", "m/s"), ("H", "W/m²"), ("LE", "W/m²")), strict=True))


@dataclass(frozen=True)
class Verdict:
    fit: str
    """`well`, `fairly`, `poorly` or `unknown`."""
    text: str


def _fit(error: float, limits: tuple[float, float]) -> str:
    return _FITS[int(np.searchsorted(limits, error))]


def wind_verdict(batch: WindowBatch, scores: pl.DataFrame) -> Verdict:
    """Judge similarity theory by its error at the lowest anemometer. `scores` are those of `wind_scores`."""
    assert batch.table is not None
    station, windows = batch.shared, batch.table
    if not verifying_anemometers(station):
        return Verdict(
            "unknown",
            'To judge the theory, the station needs a second anemometer, at another height or with role = "check".',
        )
    sensor = verifying_anemometers(station)[0]
    overall = scores.filter(sensor=sensor.id, by="all")
    count = overall["count"][0] if overall.height else 0
    if count < _FEWEST:
        return Verdict(
            "unknown", f"Too little data to judge the theory: {counted(count, 'window')}, of {_FEWEST} needed."
        )
    error = dict(overall.select("method", "rmse").iter_rows())
    theory = error["monin_obukhov"]
    typical = float(np.nanmean(batch.read(sensor)))
    reversed_share = np.count_nonzero(windows["quality_reason"].to_numpy() & Reason.REVERSED_SHEAR) / count
    fit = "poorly" if reversed_share > _OFTEN_REVERSED else _fit(theory / typical, _WIND_LIMITS)
    text = (
        f"Similarity theory fits this site {fit}. It predicts {sensor.id} with an RMSE of {theory:.2f} m/s, "
        f"{theory / typical:.0%} of the mean wind there, against {error['fao56']:.2f} for FAO-56's rule of thumb and "
        f"{error[BEST]:.2f} for the best estimate. The wind falls with height in {reversed_share:.0%} of the windows."
    )
    advice = " The mast may be sheltered or on uneven ground: rely on wind_estimate, and treat z0 with caution."
    return Verdict(fit, text + advice if fit == "poorly" else text)


def flux_verdict(station: Station, scores: pl.DataFrame) -> Verdict:
    """Judge each flux against eddy covariance, and all by the worst. `scores` are those of `flux_scores`."""
    if not gives_fluxes(station):
        return Verdict("unknown", "This station gives no fluxes.")
    if not scores.height:
        return Verdict(
            "unknown", "The fluxes are not verified. That needs eddy covariance, as sensors or with --fluxes."
        )
    rows = scores.filter(pl.col("count") >= _FEWEST, method=BEST, group="all").drop_nulls("r2")
    if not rows.height:
        return Verdict("unknown", f"Too little data to judge the fluxes: {_FEWEST} measured periods are needed.")
    fits, sentences = [], []
    for row in rows.iter_rows(named=True):
        (symbol, unit), fit = _SYMBOLS[row["flux"]], _fit(1 - row["r2"], _FLUX_LIMITS)
        fits.append(fit)
        sentences.append(
            f"{symbol} agrees {fit}, with an RMSE of {row['rmse']:.2g} {unit}, a bias of {row['bias']:+.2g} "
            f"and R² {row['r2']:.2f}."
        )
    worst = max(fits, key=_FITS.index)
    return Verdict(worst, " ".join([f"The fluxes agree {worst} with eddy covariance.", *sentences]))
