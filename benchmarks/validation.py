"""Prints the tables of accuracy in docs/validation.md."""

from benchmarks.markdown import print_table
from tests.support import masts
from tests.support.validation import (
    fallbacks,
    fallon_daily,
    fallon_hourly,
    fluxes_by_quality,
    radiation,
    screen_wind,
    wind,
    wind_by_quality,
)


def main() -> None:
    held = {"within_interval": "In 90 % interval|.0%"}
    methods = {
        "best": "Best|.3f",
        "monin_obukhov": "Monin-Obukhov|.3f",
        "log_law": "Log law|.3f",
        "power_law": "Power 1/7|.3f",
        "fao56": "FAO-56|.3f",
    }
    print_table(
        "Wind",
        wind(),
        {
            "record": "Record",
            "height": "Height [m]|g",
            "count": "Windows|,d",
            "coverage": "Coverage|.1%",
            **methods,
            **held,
            "fit": "Theory fits",
            "others": "With a sensor out|,d",
            "others_rmse": "RMSE|.3f",
        },
    )
    errors = {"good": "Relative error, good|.0%", "other": "Others|.0%"}
    columns = {"record": "Record", "label": "Flux", "two_level": "RMSE of the two-level solution|.3g", **errors}
    print_table("Fluxes by quality", fluxes_by_quality(), columns)
    print_table(
        "Intervals of z0",
        masts.roughness_intervals(),
        {"split": "Split", "count": "Pairs|d", "within_interval": "Agree|.0%"},
    )
    print_table(
        "Quality",
        wind_by_quality(),
        {"record": "Record", "share": "Good windows|.0%", **errors, "heat": "Largest good H [W/m²]|.0f"},
    )
    print_table(
        "ET0 at Fallon",
        [fallon_daily(), *fallon_hourly()],
        {"case": "Case", "count": "Periods|,d", "largest": "Largest difference [mm]|.3f"},
    )
    days = {"count": "Days|,d", "mean": "Mean ET0|.2f", "bias": "Bias|+.3f", "rmse": "RMSE|.3f"}
    print_table("Fallbacks of ET0", fallbacks(), {"record": "Record", "case": "Fallback", **days})
    print_table(
        "ET0 from the 10 m wind",
        screen_wind(),
        {"record": "Record", **days, "formula_bias": "FAO-56: bias|+.3f", "formula_rmse": "RMSE|.3f"},
    )
    fits = {"a": "a|.3f", "b": "b|.3f", "rmse": "RMSE [MJ/m²]|.2f", "default_rmse": "With FAO's|.2f"}
    print_table(
        "Radiation",
        radiation(),
        {"formula": "Formula", **fits, "serbia_a": "Serbia: error of a|.3f", "serbia_b": "Of b|.3f"},
    )


if __name__ == "__main__":
    main()
