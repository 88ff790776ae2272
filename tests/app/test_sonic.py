"""A sonic through the commands, the service and the archive."""

import json
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import mastwatch
from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import SECOND, instants, to_text
from mastwatch.compute.text import to_csv
from mastwatch.engine.monitor import now
from tests.support import START, csv, rig
from tests.support.records import imported, remove_samples, table
from tests.support.rig import Service, publish, wait_for, write_config
from tests.support.sonics import FRICTION, SENSORS, as_samples, sonic_rows, sonic_station

ROWS = sonic_rows(1200)
SLOW = {
    "p": {"quantity": "air_pressure", "interval": "10min"},
    "rain": {"quantity": "precipitation", "interval": "10min"},
}
SLOW_ROWS = [
    {"time": to_text(START + seconds * SECOND), "p": 800.0 + seconds / 600, "rain": 0.2} for seconds in (600, 1200)
]


def test_batches_by_mqtt_and_watched_files_give_the_rows_of_an_import_with_slow_sensors_beside(cli, broker, tmp_path):
    Path("fast.csv").write_bytes(to_csv(ROWS))
    pl.DataFrame(SLOW_ROWS).write_csv("slow.csv")
    mast = sonic_station(SENSORS | SLOW)
    write_config(Path("mastwatch.toml"), [mast])
    cli("import", "fast.csv", "slow.csv")
    assert "Warning" not in cli.errors
    expected = csv(cli("export", "windows")).drop("station")
    assert expected.select("p_mean", "rain_sum").rows() == [(801, 0.2), (802, 0.2)]
    at_sea_level = mastwatch.analyse(ROWS, sonic_station()).windows["eddy_latent_heat_flux"]
    assert (expected["eddy_latent_heat_flux"] / at_sea_level).to_list() == approx([801 / 1013, 802 / 1013], rel=1e-3)

    config = write_config(
        tmp_path / "live.toml", [mast, mast.with_settings(id="watched", watch=["fast.csv", "slow.csv"])]
    )
    with Service(config, tmp_path / "live", broker.url) as service:
        publish(broker.port, [(f"mastwatch/{mast.id}", SLOW_ROWS)])
        rig.mastwatch("replay", "fast.csv", *service.where, "--station", mast.id, "--mqtt", broker.url)
        for name in (mast.id, "watched"):

            def windows(name=name):
                return csv(service.http.get(f"/api/v1/stations/{name}/windows?format=csv").text).drop("station")

            wait_for(lambda: (rows := windows())["wind_count"].sum() == ROWS.height and rows["p_count"].sum() == 2)
            assert_frame_equal(windows(), expected)
        live = service.get(f"stations/{mast.id}/live")
        assert (live["window"]["friction_velocity"], len(live["samples"])) == (
            approx(expected["friction_velocity"][1]),
            600,
        )


def test_the_fluxes_survive_the_removal_of_the_samples_and_follow_a_later_correction():
    mast, fluxes = sonic_station(), ["eddy_friction_velocity", "eddy_buoyancy_flux", "eddy_latent_heat_flux"]
    with imported(mast, as_samples(mast, ROWS)) as monitor:
        before = table(monitor, Table.WINDOWS)
        remove_samples(monitor, now())
        assert not monitor[mast.id].samples.archive.files
        monitor.reprocess(mast.id, monitor[mast.id].extent.period)
        assert_frame_equal(table(monitor, Table.WINDOWS), before)
        monitor.amend(
            mast.id, [Proposal(kind="correct", sensors=["wind"], scale=1.1, start="2000-01-01", reason="Gain")]
        )
        monitor.refresh(mast.id)
        assert (table(monitor, Table.WINDOWS)[fluxes] / before[fluxes]).to_numpy() == approx(1.1, abs=0.015)


def toa5(rows):
    names = {"u": "Ux", "v": "Uy", "w": "Uz", "h2o": "H2O"}
    header = '"TOA5","a","CR3000"\n"TIMESTAMP","Ux","Uy","Uz","Ts","H2O","diag_csat"\n'
    header += '"TS","m/s","m/s","m/s","C","g/m^3",""\n'
    rows = rows.rename(names).with_columns(pl.col("time").dt.strftime("%Y-%m-%d %H:%M:%S%.f"), diag_csat=0)
    return (header + '"","Smp","Smp","Smp","Smp","Smp","Smp"\n' + rows.write_csv(include_header=False)).encode()


def tob1(rows):
    header = (
        '"TOB1","a","CR3000"\r\n"SECONDS","NANOSECONDS","Ux","Uy","Uz","T_SONIC","h2o"\r\n'
        '"SECONDS","NANOSECONDS","m/s","m/s","m/s","deg C","mmol/mol"\r\n"","","Smp","Smp","Smp","Smp","Smp"\r\n'
        '"ULONG","ULONG","IEEE4","IEEE4","IEEE4","IEEE4","IEEE4"\r\n'
    )
    seconds, microseconds = np.divmod(instants(rows) - 631_152_000 * SECOND, SECOND)
    records = np.rec.fromarrays([seconds, 1000 * microseconds, *rows.drop("time")], formats=["<u4"] * 2 + ["<f4"] * 5)
    return header.encode() + records.tobytes()


def ghg(rows, path):
    """Its stamps mark the start of each sample."""
    names = "Seconds\tNanoseconds\tDiagnostic Value\tA (m/s)\tB (m/s)\tC (m/s)\tD (C)\tH2O dry(mmol/mol)"
    start = pl.col("time").dt.epoch("us") - 50_000
    cells = rows.select(label=pl.lit("DATA"), s=start // SECOND, ns=start % SECOND * 1000, diag=8190).hstack(
        rows.drop("time")
    )
    variables = "".join(
        f"col_{at}_variable={name}\n" for at, name in enumerate(("diag_72", "u", "v", "w", "ts", "h2o"), 3)
    )
    with zipfile.ZipFile(path, "w") as file:
        file.writestr(
            "a.data", f"Model:\tLI-7200\nDATAH\t{names}\n{cells.write_csv(include_header=False, separator=chr(9))}"
        )
        file.writestr("a-biomet.data", "DATAH\tDATE\tTIME\tTA\n")
        file.writestr("a.metadata", f";GHG_METADATA\n[Site]\nlatitude=45\n[Instruments]\ninstr_1_height=4\n{variables}")


@pytest.mark.parametrize("name", ["a.csv", "toa5.dat", "tob1.dat", "a.ghg"])
def test_init_recognises_a_sonic_in_each_format(cli, name):
    rows = sonic_rows(1800)
    if name == "a.ghg":
        ghg(rows, name)
    else:
        Path(name).write_bytes({"a.csv": to_csv, "toa5.dat": toa5, "tob1.dat": tob1}[name](rows))
    cli("init", "--from", name)
    (station,) = tomllib.loads(Path("mastwatch.toml").read_text())["station"]
    assert (station["interval"], station["window"]) == ("50ms", "30min")
    quantities = [sensor["quantity"] for sensor in station["sensors"].values()]
    assert quantities == ["wind_speed", "sonic_temperature", "water_vapour"]
    assert ("diagnostic_field" in json.dumps(station)) == (name in ("toa5.dat", "a.ghg"))
    (window,) = mastwatch.analyse(name, mastwatch.load_station("mastwatch.toml")).windows.to_dicts()
    assert window["eddy_friction_velocity"] == approx(FRICTION, rel=0.08)
    assert window["eddy_latent_heat_flux"] > 100
