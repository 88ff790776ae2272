"""Real records as a new user describes them: with no roles, or with the configuration that `init` writes."""

import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest import approx

import mastwatch
from tests.support import flux_sites
from tests.support.records import ALL_RECORDS, DATA, analysed, analysed_as, plainest

pytestmark = pytest.mark.usefixtures("data")


def imported(cli, name):
    config, record = (DATA / path for path in ALL_RECORDS[name])
    Path("mastwatch.toml").write_text(config.read_text())
    return cli("import", record)


def guessed(cli, file):
    cli("init", "--from", DATA / file)
    return mastwatch.load_station("mastwatch.toml")


def test_cabauw_needs_no_roles():
    windows = analysed_as("cabauw", plainest("cabauw")).windows
    errors = flux_sites.errors_of_table("cabauw", windows)
    latent, measured = errors["latent_heat_flux"], flux_sites.measured_fluxes("cabauw")["latent_heat_flux"].to_numpy()
    assert errors["friction_velocity"].rmse() <= 0.056
    assert abs(np.nansum(latent.errors)) <= 0.13 * measured[latent.known].sum()
    assert 0.01 <= windows["roughness_length"].median() <= 0.2
    assert (windows["quality"] == "good").mean() >= 0.45
    assert windows["footprint_80"].max() < 50_000
    assert {"wind: 10 20 40; temperature: 2 10 20 40", "wind: 10 20; temperature: 2 10"} <= set(windows["levels"])
    assert not windows["levels"].str.contains("80").any()


@pytest.mark.parametrize("name", ["cabauw", "cases99", "kettleponds"])
@pytest.mark.sample(1)
def test_the_levels_above_the_supplied_mast_make_no_flux_worse(name):
    supplied = flux_sites.configurations(name)["supplied"]
    surface = {key: getattr(supplied, key) for key in ("roughness", "displacement") if supplied.states(key)}
    all_levels = type(supplied).model_validate(plainest(name).settings | surface)
    before, after = (flux_sites.errors_of_table(name, analysed_as(name, own).windows) for own in (supplied, all_levels))
    assert max(after[flux].rmse() / before[flux].rmse() for flux in before) < 1.1


@pytest.mark.long
def test_de_bilt_as_init_writes_it_has_the_strongest_hour_s_z0_and_the_daily_mean_s_et0(cli):
    guessed(cli, "debilt/etmgeg_260.txt")
    text = Path("mastwatch.toml").read_text().replace("latitude = 0.0", "latitude = 52.1")
    Path("mastwatch.toml").write_text(text)
    results = mastwatch.analyse(DATA / "debilt/etmgeg_260.txt", mastwatch.load_station("mastwatch.toml"))
    whole = results.roughness.filter(pl.col("sector").is_null(), period="all", method="gust").row(0, named=True)
    assert (whole["roughness_length"], whole["note"]) == (approx(0.3, abs=0.07), None)
    assert 1993 in results.events.filter(kind="roughness_change")["started"].dt.year()
    assert results.days["wind_2m"].to_numpy() == approx(analysed("debilt").days["wind_2m"].to_numpy(), nan_ok=True)


@pytest.mark.parametrize(("with_thermometer", "note"), [(True, "does not hold for a daily mean"), (False, "too near")])
def test_a_daily_mean_gives_no_z0_from_gusts(with_thermometer, note):
    settings = mastwatch.load_station(DATA / "debilt/station.toml").settings
    sensors = {"u10": settings["sensors"]["u10"] | {"max_field": "FXX"}}
    sensors |= {"t": settings["sensors"]["t"]} if with_thermometer else {}
    results = analysed_as("debilt", mastwatch.Station.model_validate(settings | {"sensors": sensors}))
    whole = results.roughness.filter(pl.col("sector").is_null(), period="all", method="gust").row(0, named=True)
    assert whole["roughness_length"] is None
    assert note in whole["note"]
    assert results.windows["roughness_length"].max() <= 10 / 8


def test_hupsel_has_no_stability_or_bowen_ratio_beyond_meaning():
    windows = analysed("hupsel2011").windows
    assert max(windows[name].abs().max() for name in ("zeta", "anchored_zeta", "bowen_ratio")) <= 100
    assert min(windows[name].abs().min() for name in windows.columns if name.endswith("obukhov_length")) >= 0.1
    assert windows.filter(pl.col("zeta").is_null())["stability"].count() > 0


def test_a_station_with_one_anemometer_is_not_doubtful_for_ever():
    assert (analysed("knmi-cabauw").windows["quality"] == "good").mean() > 0.95


def test_verify_begins_with_verdicts_that_agree_with_the_errors(cli):
    imported(cli, "hupsel2011")
    fluxes = DATA / "hupsel2011/eddy-covariance.csv.gz"
    wind, flux, *_ = cli("verify", "--fluxes", fluxes).splitlines()
    assert re.match(r"Wind: Similarity theory fits this site (well|fairly)\.", wind)
    assert flux.startswith("Fluxes: The fluxes agree well with eddy covariance.")
    assert "not verified" in json.loads(cli("verify", "--json"))["flux_verdict"]["text"]

    too_low = pl.read_csv(fluxes).with_columns(pl.col("friction_velocity") / 2)
    too_low.write_csv("wrong.csv")
    assert json.loads(cli("verify", "--fluxes", "wrong.csv", "--json"))["flux_verdict"]["fit"] == "poorly"


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("hupsel2011/mast.csv.gz", "hupsel2011"),
        ("cabauw/mast.csv.gz", "cabauw"),
        ("fallon/fallon-daily.csv", "fallon-daily"),
        ("fallon/fallon-hourly.csv", "fallon-hourly"),
    ],
)
def test_init_finds_the_sensors_of_the_supplied_configuration(cli, file, name):
    def described(station):
        return {
            (sensor.quantity, sensor.height, sensor.unit_name, *sensor.fields.values())
            for sensor in station.sensors.values()
            if sensor.quantity != "other"
        }

    assert described(guessed(cli, file)) == described(plainest(name))


def test_init_joins_a_sonic_s_components_and_says_what_is_missing(cli):
    sensors = guessed(cli, "finse/sonic.csv.gz").sensors.values()
    found = {sensor.quantity: list(sensor.fields.values()) for sensor in sensors}
    assert found == {"wind_speed": ["u", "v", "w"], "sonic_temperature": ["Ts"]}
    assert "Cannot give LE by eddy covariance: needs a water_vapour sensor" in cli.errors


def test_an_offset_of_one_interval_points_to_the_stamp(cli):
    guessed(cli, "kettleponds/mast.csv.gz")
    assert 'or -108° with clock.stamp = "start"' in cli.errors
    assert re.search(r'stamp = "end".*# CHECK', Path("mastwatch.toml").read_text())

    supplied = (DATA / "kettleponds/station.toml").read_text()
    Path("mastwatch.toml").write_text(supplied.replace('stamp = "start"', 'stamp = "end"'))
    assert 'about one interval. Set clock.stamp = "start"' in cli("import", DATA / "kettleponds/mast.csv.gz")


@pytest.mark.parametrize("name", ["kettleponds", "cabauw", "hupsel2011", "tharandt", "sheba"])
@pytest.mark.sample(1)
def test_the_set_up_check_finds_nothing_wrong_with_a_sound_station(cli, name):
    output = imported(cli, name)
    assert "Set-up check:" in output
    assert "CHECK" not in output


def test_fallon_s_daily_station_has_no_warning_and_an_et0_for_every_day(cli):
    output = imported(cli, "fallon-daily")
    assert "Cannot give stability, u*, H and LE: needs windows of an hour or less" in output
    assert "Warning" not in cli.errors
    rows = json.loads(cli("et0", "--json"))["rows"]
    assert [row["date"] for row in rows if "wind: 2 m/s assumed" in row["et0_basis"]] == ["2015-04-22"]
    assert (len(rows), [row for row in rows if row["et0"] is None]) == (365, [])

    slope = ("--slope", 25, "--aspect", "north")
    assert "is subtracted from every total" in cli("et0", "--from", "2015-12-01", "--to", "2015-12-04", *slope)
    steep = json.loads(cli("et0", "--slope", 90, "--aspect", "north", "--json"))
    table = json.loads(cli("et0", "--table", "--json"))["slopes"]
    assert min(row["et0"] for row in steep["rows"]) < 0
    (in_table,) = (row["et0"] for row in table if (row["slope"], row["aspect"]) == (90, 0))
    assert in_table == approx(steep["total"], abs=0.5)
