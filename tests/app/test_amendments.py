"""Exclusions and corrections."""

import json
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from mastwatch.compute.model.amendment import Proposal
from mastwatch.compute.model.columns import Table
from mastwatch.compute.model.timeline import SECOND
from tests.support import BASIC
from tests.support.records import imported, record, table
from tests.support.rig import Service, publish, wait_for
from tests.support.site import messages, renamed, weather

SECOND_DAY = ("--from", "2024-06-02", "--to", "2024-06-02")


def listed(site, *flags):
    return json.loads(site.cli("amendments", "--json", *flags))


@pytest.mark.long
def test_in_a_real_record_a_correction_gives_the_sound_results_and_its_undoing_the_faulty_ones(data):
    mast, sound = record("caldern")
    sensor, since = mast.layout.find("air_temperature")[1], sound["time"][sound.height // 2].replace(hour=0, minute=0)
    faulty = sound.with_columns(pl.col(sensor.id) + pl.when(pl.col("time") > since).then(0.5).otherwise(0))

    def results(monitor):
        return [table(monitor, name) for name in (Table.WINDOWS, Table.DAYS, Table.DRIFT, Table.EVENTS)]

    with imported(mast, sound) as monitor:
        expected = results(monitor)
    with imported(mast, faulty) as monitor:
        before, samples = results(monitor), table(monitor, Table.SAMPLES)
        assert (before[0]["sensible_heat_flux"] - expected[0]["sensible_heat_flux"]).abs().max() > 20
        correction = Proposal(kind="correct", sensors=[sensor.id], start=since, offset=-0.5, reason="reads warm")
        (made,) = monitor.amend(mast.id, [correction])
        monitor.refresh(mast.id)
        for found, wanted in zip(results(monitor), expected, strict=True):
            marks = pl.exclude(f"{sensor.id}_check")
            assert_frame_equal(found.select(marks), wanted.select(marks), rel_tol=1e-6, abs_tol=1e-6)
        assert table(monitor, Table.SAMPLES).equals(samples)
        monitor.undo(mast.id, made.id)
        monitor.refresh(mast.id)
        assert all(found.equals(wanted) for found, wanted in zip(results(monitor), before, strict=True))


@pytest.mark.parametrize("samples", ["kept", "removed before", "removed after"])
@pytest.mark.sample(1)
def test_amendments_show_in_the_flags_and_can_be_undone(site, samples):
    site.load(record := weather(432))
    before = site.table("windows")
    if samples == "removed before":
        site.remove_samples()
    site.cli("exclude", "u2", "u10", *SECOND_DAY, "--reason", "iced")
    site.cli("correct", "t2", "--from", "2024-06-03", "--scale", 2, "--offset", -15, "--reason", "wrong gain")
    if samples == "removed after":
        site.remove_samples()
        site.cli("reprocess")
    windows = site.table("windows")
    assert windows["u10_flag"].to_list() == [1] * 144 + [4] * 144 + [1] * 144
    assert windows[144:288].select("u2_fault", "u2_mean", "friction_velocity").unique().rows() == [
        ("excluded", None, None)
    ]
    assert windows["t2_check"].to_list() == [None] * 288 + ["corrected"] * 144
    assert windows["t2_mean"][288:].to_list() == pytest.approx((2 * record["t2"][288:] - 15).to_list())
    assert site.table("events").height == 0
    assert samples != "kept" or site.table("samples").equals(record)
    for amendment in listed(site):
        site.cli("amendments", "undo", amendment["id"])
    assert site.table("windows").equals(before)
    assert (listed(site), [bool(amendment["undone"]) for amendment in listed(site, "--all")]) == ([], [True, True])


def test_retention_keeps_the_samples_that_an_amendment_needs(site):
    site.configure(interval="1s")
    site.load(weather(3600, SECOND).with_columns(pl.col("t2") + 273.15))
    site.cli("exclude", "u2", "--from", "2024-06-01T00:12", "--to", "2024-06-01T00:13", "--reason", "a bird")
    site.cli("correct", "t2", "--from", "2024-06-01T00:50", "--offset", -273.15, "--reason", "in kelvin")
    before = site.table("windows")
    assert before["u2_count"][1] == 540
    site.remove_samples()
    site.cli("reprocess")
    assert site.table("samples").height == 1200
    assert site.table("windows").equals(before)


def test_they_are_in_the_provenance_and_the_report_as_text_and_follow_a_rename(site):
    site.load(weather(288))
    site.cli("exclude", "u10", *SECOND_DAY, "--reason", "<b>iced</b>")
    site.configure(renamed(BASIC, "u10", "top", field="u10"))
    site.cli("reprocess")
    assert site.table("windows")["top_mean"].count() == 144
    site.cli("export", "windows", "-o", "a.csv")
    assert json.loads(Path("a.csv.provenance").read_text())["stations"][0]["amendments"] == listed(site)
    site.cli("report")
    assert "&lt;b&gt;iced&lt;/b&gt;" in Path("m-report.html").read_text()


def test_a_correction_that_is_given_twice_is_made_once(site):
    site.load(weather(10, t2=[15 + n / 10 for n in range(10)]))
    for told in ("corrected -0.5", "In force already"):
        assert told in site.cli("correct", "t2", "--from", "2024", "--offset", -0.5, "--reason", "warm")
    assert site.table("windows")["t2_mean"][0] == 14.5


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("exclude u11 --from 2024 --reason x", "Did you mean 'u10'"),
        ("exclude u2 --from 2024", "--reason"),
        ("exclude u2 --from 2024 --reason=", "--reason"),
        ("exclude u2 --from 2025 --to 2024-02 --reason x", "start must come before its end"),
        ("correct u2 --from 2024 --reason x", "needs a scale or an offset"),
        ("correct u2 --from 2024 --scale 0 --reason x", "--scale"),
        ("correct u2 --from 2024 --offset nan --reason x", "--offset"),
        ("amendments undo abc", "no amendment 'abc'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(site, arguments, told):
    site.load(weather(6))
    assert told in site.cli(*arguments.split(), status=2)
    assert listed(site, "--all") == []


def test_a_log_of_exclusions_is_loaded_whole_or_not_at_all(site):
    site.configure(clock={"timezone": "Europe/Zagreb"})
    site.load(weather(432))
    log = (
        "Sensor;Start;Stop;Reason;By\nt10;03.06.2024 12:00;;taken down for repair;the technician\n"
        "u2 u10;01.06.2024 03:00;01.06.2024 04:00;iced;\n;;;;\ndir10;02.06.2024;02.06.2024;;\n"
    )
    Path("log.csv").write_text(log + "u3;01.06.2024;02.06.2024;x;\nu2;soon;;x;\n")
    refusal = site.cli("exclude", "--file", "log.csv", status=2)
    assert ("line 6: m has no sensor 'u3'" in refusal, "line 7: 'soon'" in refusal, listed(site)) == (True, True, [])
    Path("log.csv").write_text(log)
    for _ in range(2):
        site.cli("exclude", "--file", "log.csv")
    assert [amendment["reason"] for amendment in listed(site)] == ["taken down for repair", "iced", "Listed in log.csv"]
    windows = site.table("windows")
    excluded = [windows[f"{name}_mean"].is_null().arg_true().to_list() for name in ("u2", "dir10", "t10")]
    assert excluded == [list(range(6, 12)), list(range(132, 276)), list(range(348, 432))]


def test_through_the_api_they_need_the_token_and_hold_for_samples_to_come(site, broker):
    site.load((record := weather(20))[:10])
    route, body = "/api/v1/stations/m/amendments", {"kind": "exclude", "sensors": ["u2"], "reason": "iced"}
    with Service(site.config, site.data, broker.url) as service:
        token = {"Authorization": f"Bearer {(site.data / 'token').read_text().strip()}"}
        assert service.http.post(route, json=body | {"start": "2024-06-01T01:00:00Z"}).status_code == 401
        assert "start" in service.http.post(route, json=body, headers=token).json()["detail"]
        (made,) = service.http.post(route, json=body | {"start": "2024-06-01T01:00:00Z"}, headers=token).json()
        assert service.get("stations/m/amendments") == listed(site) == [made]
        publish(broker.port, messages(record[10:]))
        wait_for(lambda: service.table("m", "windows").height == 20)
        assert service.table("m", "windows")["u2_mean"].count() == 6
        assert service.http.delete(f"{route}/{made['id']}").status_code == 401
        site.cli("amendments", "undo", made["id"])
        assert service.table("m", "windows")["u2_mean"].count() == 20
        assert "undone already" in site.cli("amendments", "undo", made["id"], status=2)
