"""The public functions warn of values that can only be in another unit."""

import numpy as np
import pytest

from mastwatch import compute

DAY_OF_WEATHER = {
    "temperature_min": 12,
    "temperature_max": 22,
    "vapour_pressure_kpa": 1.4,
    "wind": 2,
    "solar": 22,
    "latitude": 50,
    "day_of_year": 187,
}
TWO_LEVELS = {"wind": (3, 4), "wind_heights": (2, 10), "temperature": (20, 19), "temperature_heights": (2, 10)}


@pytest.mark.parametrize(
    ("function", "usual", "wrong", "unit"),
    [
        (compute.daily_et0, DAY_OF_WEATHER, {"solar": 255}, "W/m²"),
        (compute.daily_et0, DAY_OF_WEATHER, {"vapour_pressure_kpa": 14}, "hPa"),
        (compute.daily_et0, DAY_OF_WEATHER, {"temperature_max": [295, 297, np.nan]}, "K"),
        (compute.solve_two_level, TWO_LEVELS, {"temperature": (293, 292)}, "K"),
        (compute.solve_two_level, TWO_LEVELS, {"pressure": 101_325}, "Pa"),
    ],
)
def test_values_that_can_only_be_in_another_unit_give_a_warning(recwarn, function, usual, wrong, unit):
    function(**usual)
    assert not recwarn
    with pytest.warns(UserWarning, match=f"{next(iter(wrong))} = .* It seems to be in {unit}\\."):
        function(**usual | wrong)
