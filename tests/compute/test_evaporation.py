from pathlib import Path

import numpy as np
import polars as pl
import pyet
import pytest
import refet
import xarray
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from mastwatch import compute
from mastwatch.compute.evaporation import sun
from mastwatch.compute.evaporation.coefficients import SERBIA
from mastwatch.compute.model.timeline import DAY
from mastwatch.compute.reports.evaporation import hour_totals, period_totals
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from tests.support import BASIC, at, days, samples, station
from tests.support.records import altered, derived

HERE = Path(__file__).parent
MAST = Simulator(
    simulated_station(timezone="UTC", slopes={"south": {"angle": 30, "aspect": 180}, "flat": {"angle": 0, "aspect": 0}})
)


def from_sunshine(latitude, day, hours):
    top = compute.extraterrestrial_radiation(latitude, day)
    return compute.solar_from_sunshine(hours / compute.daylight_hours(latitude, day), extraterrestrial=top)


def test_fao56_example_17():
    weather = {"temperature_min": 25.6, "temperature_max": 34.8, "vapour_pressure_kpa": 2.85, "wind": 2}
    soil = compute.monthly_soil_heat_flux(30.2, 29.2)
    et0 = compute.daily_et0(
        **weather,
        solar=from_sunshine(13.733, 105, 8.5),
        latitude=13.733,
        day_of_year=105,
        elevation=2,
        soil_heat_flux=soil,
    )
    assert et0 == approx(5.72, abs=0.005)


def test_fao56_example_18_through_a_station():
    sensors = {
        "t": {"quantity": "air_temperature", "height": 2, "min_field": "a", "max_field": "b"},
        "rh": {"quantity": "relative_humidity", "height": 2, "min_field": "c", "max_field": "d"},
        "u": {"quantity": "wind_speed", "height": 10, "unit": "km/h"},
        "sun": {"quantity": "sunshine_duration"},
    }
    uccle = station(sensors, latitude=50.8, longitude=4.35, elevation=100, interval="1d", window="1d")
    record = samples(DAY, at("2023-07-06T00:00"), t__min=12.3, t__max=21.5, rh__min=63, rh__max=84, u=10, sun=9.25)
    day = derived(uccle, record).days.row(0, named=True)
    assert day["et0"] == approx(3.88, abs=0.005)
    assert day["et0_basis"] == "solar: sunshine; humidity: measured; wind: fao56; pressure: elevation"


def test_fao56_example_19():
    air = {"pressure_kpa": compute.standard_pressure(8) / 10}
    assert compute.period_et0(
        temperature=38, vapour_pressure_kpa=3.445, wind=3.3, solar=2.45, clearness=0.922, **air
    ) == approx(0.63, abs=0.005)
    assert compute.period_et0(
        temperature=28, vapour_pressure_kpa=3.402, wind=1.9, solar=0, clearness=0.8, **air
    ) == approx(0.004, abs=0.001)
    angle = sun.hour_angle(-16.25, 274, 15.5)
    assert sun.period_extraterrestrial_radiation(16.217, 274, angle=angle, hours=1) == approx(3.543, abs=0.005)


def test_daily_et0_agrees_with_refet_and_pyet():
    chance, count = np.random.default_rng(0), 3000
    low, latitude, day = chance.uniform(-15, 28, count), chance.uniform(-60, 60, count), chance.integers(1, 366, count)
    high, wind, elevation = (
        low + chance.uniform(1, 18, count),
        chance.uniform(0.2, 8, count),
        chance.uniform(0, 3000, count),
    )
    vapour = compute.saturation_vapour_pressure(low) / 10 * chance.uniform(0.3, 1, count)
    solar = compute.extraterrestrial_radiation(latitude, day) * chance.uniform(0.1, 0.8, count)
    weather = {
        "temperature_min": low,
        "temperature_max": high,
        "vapour_pressure_kpa": vapour,
        "wind": wind,
        "solar": solar,
    }
    for clear_sky in ("full", "simple"):
        own = compute.daily_et0(**weather, latitude=latitude, day_of_year=day, elevation=elevation, clear_sky=clear_sky)
        peer = refet.Daily(
            tmin=low,
            tmax=high,
            ea=vapour,
            rs=solar,
            uz=wind,
            zw=2,
            elev=elevation,
            lat=latitude,
            doy=day,
            rso_type=clear_sky,
        )
        assert own == approx(peer.eto(), abs=0.01)

    dates = np.datetime64("2023-01-01", "ns") + (day - 1).astype("timedelta64[D]")
    given = {"tmean": (low + high) / 2, "wind": wind, "rs": solar, "tmax": high, "tmin": low, "ea": vapour}
    series = {name: xarray.DataArray(values, {"time": dates}, "time").to_series() for name, values in given.items()}
    peer = pyet.pm_fao56(**series, elevation=elevation, lat=np.radians(latitude), clip_zero=False)
    assert own == approx(peer.to_numpy(), abs=0.01)


@pytest.mark.parametrize(("solar", "cd", "soil"), [(2.5, 0.24, 0.1), (0, 0.96, 0.5)])
def test_asce_s_hour_by_hand(solar, cd, soil):
    net = 0.77 * solar - 4.903e-9 / 24 * 293.16**4 * (0.34 - 0.14)
    slope, gamma, deficit = 0.14474, 0.0665, 2.3383 - 1
    expected = (0.408 * slope * net * (1 - soil) + gamma * 37 * 3 * deficit / 293) / (slope + gamma * (1 + cd * 3))
    air = {"temperature": 20, "vapour_pressure_kpa": 1, "wind": 3, "pressure_kpa": 100}
    assert compute.period_et0(**air, solar=solar, clearness=1, form="asce") == approx(expected, rel=1e-3)


def test_a_day_s_vapour_pressure_takes_no_humidity_above_100():
    day = {"temperature_min": 18, "temperature_max": 25, "humidity_min": 54}
    assert compute.vapour_pressure_from_humidity(**day, humidity_max=82) == approx(1.70, abs=0.005)  # example 5
    assert compute.vapour_pressure_from_humidity(**day, humidity_max=104) == approx(1.887, abs=0.001)


@pytest.mark.parametrize(("tau", "diffuse"), [(0.1, 0.0984), (0.5, 0.315375), (0.85, 0.08)])
def test_radiation_is_split_by_the_clearness_of_the_sky(tau, diffuse):
    top = compute.extraterrestrial_radiation(45, 172)
    found = compute.slope_radiation(tau * top, latitude=45, day_of_year=172, slope=0, aspect=0)
    assert (found.diffuse / top, found.direct / top) == approx((diffuse, tau - diffuse))


def test_a_warming_month_loses_heat_to_the_soil():
    sensors = {"t": {"quantity": "air_temperature", "height": 2, "min_field": "a", "max_field": "b"}, "u": BASIC["u2"]}
    mast, low = station(sensors, interval="1d", window="1d"), np.repeat([10, 15], [30, 31])
    rows = derived(mast, samples(DAY, t__min=low, t__max=low + 10, u=2)).days
    with_june, alone = (period_totals(mast, some, "month")["et0_from_means"][-1] for some in (rows, rows[30:]))
    assert alone - with_june == approx(31 * 0.408 * 0.1447 * 0.14 * 5 / (0.1447 + 0.0674 * 1.68), rel=2e-3)


def test_the_general_form_with_grass_s_resistances_is_the_reference():
    reference = compute.et0_from_net_radiation(
        14, temperature_min=20, temperature_max=20, vapour_pressure_kpa=1.338, wind=2, pressure_kpa=101.3
    )
    air = {"temperature": 20, "vapour_pressure_deficit_kpa": 1, "pressure_kpa": 101.3}
    general = compute.penman_monteith(available_energy=14, **air, aerodynamic_resistance=208 / 2, surface_resistance=70)
    assert general == approx(reference, rel=0.01)


@pytest.mark.parametrize("latitude", [90, 78, -78, -90, 0])
def test_polar_day_and_night_are_finite(latitude):
    day = np.arange(1, 367)
    solar = 0.5 * compute.extraterrestrial_radiation(latitude, day)
    weather = {"temperature_min": -10, "temperature_max": -2, "vapour_pressure_kpa": 0.2, "wind": 3, "solar": solar}
    assert np.isfinite(compute.daily_et0(**weather, latitude=latitude, day_of_year=day, clear_sky="full")).all()
    assert np.isfinite(
        compute.slope_radiation(solar + 0.01, latitude=latitude, day_of_year=day, slope=40, aspect=100).solar
    ).all()


def test_the_reference_slopes_are_matched():
    table = {column.name: column.to_numpy() for column in pl.read_csv(HERE / "slope-radiation.csv")}
    found = compute.slope_radiation(
        table["horizontal_solar"], **{name: table[name] for name in ("latitude", "day_of_year", "slope", "aspect")}
    )
    for name in ("extraterrestrial", "sunlit_hours", "sunlit_periods"):
        assert getattr(found, name) == approx(table[name], abs=0.01)
    assert found.solar == approx(table["slope_solar"], abs=0.01)


@given(
    latitude=st.floats(-90, 90),
    day=st.integers(1, 366),
    slope=st.floats(0, 90),
    aspect=st.floats(0, 360),
    share=st.floats(0, 0.9),
)
def test_slopes_agree_with_brute_force_and_level_ground_changes_nothing(latitude, day, slope, aspect, share):
    angle = (np.arange(40_000) + 0.5) / 40_000 * 2 * np.pi - np.pi
    phi, tilt, facing = np.radians([latitude, slope, aspect])
    delta = 0.409 * np.sin(2 * np.pi * day / 365 - 1.39)
    east, north = (
        -np.cos(delta) * np.sin(angle),
        np.sin(delta) * np.cos(phi) - np.cos(delta) * np.sin(phi) * np.cos(angle),
    )
    up = np.sin(delta) * np.sin(phi) + np.cos(delta) * np.cos(phi) * np.cos(angle)
    incidence = np.sin(tilt) * (east * np.sin(facing) + north * np.cos(facing)) + up * np.cos(tilt)
    expected = 0.082 * 1440 * (1 + 0.033 * np.cos(2 * np.pi * day / 365)) * np.mean(np.maximum(incidence, 0) * (up > 0))
    solar, place = (
        share * compute.extraterrestrial_radiation(latitude, day),
        {"latitude": latitude, "day_of_year": day, "aspect": aspect},
    )
    assert compute.slope_radiation(solar, slope=slope, **place).extraterrestrial == approx(expected, abs=0.01)
    assert compute.slope_radiation(solar, slope=0, **place).solar == approx(solar, abs=1e-6)


@pytest.mark.parametrize(("slope", "aspect", "published"), [(30, 180, 4.8), (45, 180, 2.0), (45, 0, -30.2)])
def test_the_published_yearly_changes_on_serbian_slopes(slope, aspect, published):
    climate = {column.name: column.to_numpy() for column in pl.read_csv(HERE / "lowland-serbia-climate.csv")}
    air = {name: climate[name] for name in ("temperature_min", "temperature_max", "vapour_pressure_kpa")} | {
        "pressure_kpa": compute.standard_pressure(121) / 10
    }
    place = {"latitude": 44.37, "day_of_year": climate["day_of_year"]}
    solar = from_sunshine(44.37, climate["day_of_year"], climate["sunshine_hours_per_day"])
    longwave = compute.daily_net_longwave(**air, **place, solar=solar, elevation=121, clear_sky="simple")
    mean = (climate["temperature_min"] + climate["temperature_max"]) / 2

    def yearly(sunlight):
        soil = compute.monthly_soil_heat_flux(mean, np.roll(mean, 1))
        daily = compute.et0_from_net_radiation(
            0.77 * sunlight - longwave, **air, wind=climate["wind_2m"], soil_heat_flux=soil
        )
        return np.maximum(daily, 0) @ [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]

    assert yearly(solar) == approx(918, abs=2)
    on_slope = compute.slope_radiation(solar, **place, slope=slope, aspect=aspect).solar
    assert 100 * (yearly(on_slope) / yearly(solar) - 1) == approx(published, abs=1)


def test_the_interpolation_returns_each_station_s_own_and_fao_s_far_away():
    for place in SERBIA:
        for formula in ("sunshine", "cloud") if place.cloud else ("sunshine",):
            found = compute.interpolate_coefficients(place.latitude, place.longitude, formula=formula)
            assert (found.a, found.b) == approx(getattr(place, formula))
    assert (SERBIA[1].latitude, SERBIA[1].longitude, SERBIA[0].sunshine) == (45.33, 19.85, (0.19, 0.51))
    far = compute.interpolate_coefficients(52.1, 5.18)
    assert (far.a, far.b, far.covered) == (0.25, 0.5, 0)


def test_a_fit_finds_its_coefficients_and_their_errors():
    chance = np.random.default_rng(2)
    bright = chance.uniform(size=3000)
    fit = compute.fit_coefficients(
        bright, solar=30 * (0.2 + 0.55 * bright + chance.normal(0, 0.05, 3000)), extraterrestrial=30
    )
    assert (fit.a, fit.b) == approx((0.2, 0.55), abs=0.01)
    assert (fit.b_error, fit.rmse) == approx((0.05 * (12 / 3000) ** 0.5, 1.5), rel=0.2)
    with pytest.raises(compute.MastwatchError, match="needs 30 whole days"):
        compute.fit_coefficients(bright[:5], solar=10, extraterrestrial=30)


@pytest.fixture(scope="module")
def month():
    return MAST.logged(days(0, 30))


def test_windows_are_depths_that_add_up_to_hours_days_dekads_and_months(month):
    result = derived(MAST.station, month, LOGGER_INTERVAL)
    total = result.days["et0"].sum()
    assert result.windows["et0"].sum() == approx(total, rel=0.12)
    assert hour_totals(MAST.station, result.windows)["et0"].sum() == approx(result.days["et0_running"].sum())
    for span, count in (("dekad", 3), ("month", 1)):
        rows = period_totals(MAST.station, result.days, span)
        assert (rows.height, rows["complete"].all(), rows["et0"].sum()) == (count, True, approx(total))
        assert rows["et0_from_means"].sum() == approx(total, rel=0.03)
    assert result.days["et0_flat"].to_numpy() == approx(result.days["et0"].to_numpy())
    assert (result.days["south_sunlit_hours"] < result.days["daylight_hours"]).all()


def test_a_day_with_hours_missing_says_so_and_is_not_small(month):
    whole = derived(MAST.station, month[:144], LOGGER_INTERVAL).days.row(0, named=True)
    short, half = (
        derived(MAST.station, pl.concat([month[:48], month[resumed:144]]), LOGGER_INTERVAL).days.row(0, named=True)
        for resumed in (60, 130)
    )
    assert short["et0_basis"].startswith("incomplete: 91 % of the day")
    assert (short["complete"], short["et0"]) == (False, approx(whole["et0"], rel=0.05))
    assert (half["complete"], half["et0"]) == (False, None)


def test_radiation_falls_back_in_order_and_uses_the_station_s_own_coefficients(month):
    def first_day(*without, **settings):
        result = derived(altered(MAST.station, without=without, **settings), month[:144], LOGGER_INTERVAL)
        assert result.windows["et0"].null_count() == 0
        return result.days.row(0, named=True)

    day = first_day("solar", radiation={"sunshine": [0.1, 0.7]})
    assert day["solar_radiation"] == approx(
        day["extraterrestrial_radiation"] * (0.1 + 0.7 * day["sunshine_hours"] / day["daylight_hours"])
    )
    day = first_day("solar", "sunshine")
    assert day["solar_radiation"] == approx(day["extraterrestrial_radiation"] * (0.75 - 0.5 * day["cloud_cover"]))
    day = first_day("solar", "sunshine", "cloud", "rh2", "rh10", "p", "u2")
    assert day["solar_radiation"] == approx(
        0.16 * (day["temperature_max"] - day["temperature_min"]) ** 0.5 * day["extraterrestrial_radiation"]
    )
    assert day["vapour_pressure"] == approx(compute.saturation_vapour_pressure(day["temperature_min"]))
    assert day["et0_basis"] == "solar: temperature; humidity: temperature; wind: profile; pressure: elevation"
