"""Eddy covariance on simulated samples whose fluxes are known."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import mastwatch
from mastwatch.compute.aggregate.sensor_windows import SensorWindows
from mastwatch.compute.model.timeline import DAY, MINUTE, time_series
from mastwatch.compute.pipeline import Record, derive
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator
from tests.support import START, days
from tests.support.records import InMemory, altered, derived, sensor_windows
from tests.support.sonics import (
    BUOYANCY,
    FRICTION,
    LAG,
    RATE,
    SENSORS,
    VAPOUR_FLUX,
    as_samples,
    sonic_rows,
    sonic_station,
)

ROWS = sonic_rows(1800)
ROW_NUMBER = pl.int_range(pl.len())


def window(rows=ROWS, sensors=SENSORS, **settings):
    mast = sonic_station(sensors, window="30min", **settings)
    return derived(mast, as_samples(mast, rows)).windows.row(0, named=True)


def test_the_fluxes_of_a_tilted_sonic_and_a_lagging_analyser_are_found_within_their_random_errors():
    found = window()
    assert found["h2o_lag"] == approx(LAG / RATE)
    for sensor, truth in (("wind", FRICTION**2), ("ts", BUOYANCY), ("h2o", VAPOUR_FLUX)):
        assert abs(found[f"{sensor}_covariance"] - truth) < 2.5 * found[f"{sensor}_error"] < 0.2 * truth
    # By hand, for 1013 hPa and 12 mmol/mol: T is 19.9 °C, ρ is 1.199 kg/m³, and dry air has 41.1 mol/m³.
    evaporation = found["eddy_latent_heat_flux"] / 2.454e6
    assert 1.01 < evaporation / (41.1 * 0.018015e-3 * found["h2o_covariance"]) < 1.15
    assert found["eddy_sensible_heat_flux"] == approx(
        1.199 * 1011 * (found["eddy_buoyancy_flux"] - 0.51 * 293 * evaporation / 1.199), rel=0.015
    )
    assert (found["eddy_quality"], found["quality"], found["solution"]) == (0, "good", "measured")
    assert found["friction_velocity"] == found["eddy_friction_velocity"]
    assert found["obukhov_length"] == approx(-(FRICTION**3) * 294 / (0.4 * 9.81 * BUOYANCY), rel=0.2)


def test_the_random_error_is_the_scatter_between_periods():
    mast = sonic_station(window="2min")
    windows = derived(mast, as_samples(mast, sonic_rows(4800))).windows
    assert windows["ts_error"].mean() == approx(windows["ts_covariance"].std(), rel=0.3)


def test_spikes_and_samples_with_a_bad_diagnostic_value_change_no_flux():
    is_spike, is_flagged = ROW_NUMBER % 500 == 250, ROW_NUMBER.is_between(9000, 9400)
    spoiled = ROWS.with_columns(
        w=pl.col("w") + 6 * is_spike + 3 * is_flagged,
        Ts=pl.col("Ts") + 4 * is_spike + 2 * is_flagged,
        diag=64.0 * is_flagged,
    )
    found = window(spoiled, SENSORS | {"wind": SENSORS["wind"] | {"diagnostic_field": "diag"}})
    assert found["eddy_buoyancy_flux"] == approx(window()["eddy_buoyancy_flux"], rel=0.02)
    assert (found["wind_check"], found["wind_count"]) == ("diagnostic", ROWS.height - 401)
    assert window(spoiled)["eddy_buoyancy_flux"] > 1.3 * BUOYANCY


def test_an_open_path_s_density_gives_the_same_evaporation_as_its_mixing_ratio():
    """The densities follow from the gas law, and so fluctuate with the temperature too."""
    ratio = pl.col("h2o").shift(-LAG, fill_value=12) / 1000
    kelvin = (pl.col("Ts") + 273.15) / (1 + 0.51 * 0.622 * ratio / (1 + 0.622 * ratio))
    density = 101_300 * ratio / (1 + ratio) / (8.3145 * kelvin) * 18.015
    analyser = SENSORS["h2o"] | {"response_time": 0}
    by_density = window(ROWS.with_columns(h2o=density), SENSORS | {"h2o": analyser | {"unit": "g/m3"}})
    by_ratio = window(ROWS, SENSORS | {"h2o": analyser})
    assert by_density["eddy_latent_heat_flux"] == approx(by_ratio["eddy_latent_heat_flux"], rel=0.005)


def test_a_speed_of_sound_serves_as_the_sonic_temperature():
    rows = ROWS.with_columns(Ts=(403 * (pl.col("Ts") + 273.15)).sqrt())
    found = window(rows, SENSORS | {"ts": SENSORS["ts"] | {"unit": "m/s"}})
    assert (found["ts_mean"], found["eddy_buoyancy_flux"]) == approx(
        (window()["ts_mean"], window()["eddy_buoyancy_flux"])
    )


def test_an_unsteady_period_is_rejected_and_the_profile_fills_it():
    ramp = pl.when(ROW_NUMBER > 18_000).then(1).otherwise(-1)
    rows = ROWS.with_columns(w=pl.col("w") + 0.1 * ramp, Ts=pl.col("Ts") - 2 * ramp, t2=20.0 + 0.01 * pl.col("w"))
    found = window(rows, SENSORS | {"t2": {"quantity": "air_temperature", "height": 2}})
    assert (found["eddy_quality"], found["sensible_heat_flux_source"]) == (2, "profile")
    assert found["sensible_heat_flux"] == found["profile_sensible_heat_flux"] != found["eddy_sensible_heat_flux"]
    assert "eddy covariance rejected" in found["quality_reason"]


@pytest.mark.parametrize("kept", [ROW_NUMBER < 30_000, ROW_NUMBER % 20 == 0], ids=["a gap", "one sample a second"])
def test_too_few_samples_give_a_mean_but_no_flux(kept):
    found = window(ROWS.filter(kept))
    assert (found["wind_mean"], found["eddy_friction_velocity"], found["eddy_quality"]) == (
        approx(4, abs=0.2),
        None,
        None,
    )


def test_a_sonic_can_be_told_only_to_verify():
    found = window(flux_source="profile")
    assert (found["eddy_friction_velocity"], found["friction_velocity"]) == (approx(FRICTION, rel=0.1), None)
    assert "friction_velocity_source" not in found


def test_water_vapour_needs_a_unit():
    with pytest.raises(mastwatch.MastwatchError, match="water_vapour needs a unit"):
        sonic_station().with_settings(sensors={"h2o": {"quantity": "water_vapour"}})


def mast_with_a_sonic(gain):
    """Return 60 simulated days, in which the sonic's covariances are the true ones times a gain from day 40 on."""
    simulator = Simulator()
    sonic = {name: SENSORS[name] | {"height": 10} for name in ("wind", "ts")}
    mast = altered(simulator.station, sensors=simulator.station.settings["sensors"] | sonic)
    windows = sensor_windows(mast, simulator.logged(days(0, 60)), LOGGER_INTERVAL)
    truth, fields = simulator.truth(windows.times - 5 * MINUTE), windows.fields
    slots, gains = mast.layout.slots, np.where(windows.times > START + 40 * DAY, gain, 1)
    for name, like, flux in (
        ("wind", "u10", truth.friction_velocity**2),
        ("ts", "t10", truth.sensible_heat_flux / 1220),
    ):
        for values in fields.values():
            values[slots[name]] = values[slots[like]]
        fields["mean"][slots[name]] += 0.02 * np.random.default_rng(0).normal(size=len(windows))
        fields["covariance"][slots[name]], fields["error"][slots[name]] = gains * flux, 0.1 * np.abs(flux)
        fields["nonstationarity"][slots[name]] = 0.1
    fields["sigmaw"][slots["wind"]] = 1.3 * truth.friction_velocity
    return InMemory(derive([Record(mast, SensorWindows(windows.times, fields))]), mast.id), truth


def test_a_sonic_gives_z0_and_its_lasting_disagreement_with_the_profile_is_an_alert():
    sound, truth = mast_with_a_sonic(1)
    assert sound.events.filter(kind="sonic_drift").is_empty()
    assert np.nanmedian(sound.windows["roughness_eddy"].to_numpy() / truth.roughness) == approx(1, abs=0.1)
    (event,) = mast_with_a_sonic(0.55)[0].events.filter(kind="sonic_drift").head(1).to_dicts()
    assert "wind" in event["sensors"].split()
    assert time_series(np.array([START + 40 * DAY]))[0] < event["raised"]
