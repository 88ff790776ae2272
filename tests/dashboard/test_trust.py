"""Old values, typed changes and totals, on a simulated one-level station whose record has missing days."""

import signal
import time
from datetime import UTC, datetime

import numpy as np
import polars as pl
import psutil
import pytest
from playwright.sync_api import TimeoutError as PlaywrightTimeoutError
from playwright.sync_api import expect
from pytest import approx

from mastwatch.compute.model.timeline import DAY, HOUR, SECOND, Period
from mastwatch.engine.monitor import now
from tests.support import START, samples, station
from tests.support.rig import Service, mastwatch, open_page, publish, wait_for, wait_until_drawn, write_config

ONE_LEVEL = {
    "u": {"quantity": "wind_speed", "height": 10},
    "t": {"quantity": "air_temperature", "height": 2},
    "sun": {"quantity": "solar_radiation"},
    "rain": {"quantity": "precipitation"},
}
HOURLY = {"interval": "1h", "window": "1h", "timezone": "Europe/Berlin", "longitude": -5.18}


@pytest.fixture(scope="module")
def service(chromium, tmp_path_factory):
    folder, hours = tmp_path_factory.mktemp("trust"), np.arange(24 * 45)
    sun, wind = 700 * np.maximum(-np.cos(hours * np.pi / 12), 0), 4 + np.sin(hours / 5)
    record = samples(HOUR, START - 2 * DAY, u=wind, t=12 + sun / 90 + wind / 9, sun=sun, rain=(hours % 50 == 0) * 3)
    gap = Period(START + 10 * DAY - 2 * HOUR, START + 14 * DAY - 2 * HOUR)
    record.join(gap.select(record), "time", "anti").write_csv(folder / "a.csv")
    daily = samples(DAY, START, u=[3, 4, 5], t=[11, 12, 13])
    daily.write_csv(folder / "daily.csv")
    stations = [
        station(ONE_LEVEL, id="farm", slopes={"vines": {"angle": 30, "aspect": 0}}, **HOURLY),
        station({name: ONE_LEVEL[name] for name in "ut"}, id="broken", **HOURLY),
        station(id="fast", alerts={"silent_after": "1h"}),
        station({name: ONE_LEVEL[name] for name in "ut"}, id="daily", interval="1d", window="1d"),
    ]
    config = write_config(folder / "a.toml", stations, http={"tokens": {"ana": "a-token-of-her-own"}})
    with Service(config, folder / "data", dashboard=True) as service:
        mastwatch("import", folder / "a.csv", *service.where, "--station", "farm")
        mastwatch("import", folder / "daily.csv", *service.where, "--station", "daily")
        yield service
    assert "Traceback" not in service.log.read_text()


def card(page, name):
    return page.locator(f'[data-card="{name}"]')


def number(page, name):
    return float(card(page, name).locator(".mw-value span").inner_text().replace("−", "-").replace(",", ""))


def downloaded(page, title):
    block = page.get_by_test_id("stVerticalBlock").filter(has=page.get_by_role("heading", name=title, exact=True)).last
    with page.expect_download() as download:
        block.get_by_role("button", name="CSV").click()
    return pl.read_csv(download.value.path())


def choose(page, label, option):
    """Pick from a list. It closes if the page is still scrolling or being drawn, and is then opened again."""
    box = page.get_by_role("combobox", name=label, exact=True)

    def picked():
        box.evaluate("box => box.scrollIntoView({block: 'center'})")
        box.fill("")
        box.press_sequentially(option)
        try:
            page.get_by_role("option", name=option).first.click(timeout=4000)
        except PlaywrightTimeoutError:
            return False
        return True

    wait_for(picked, 60)


def go_to(page, title, containing):
    page.get_by_role("link", name=title, exact=True).first.click()
    wait_until_drawn(page, containing)


def test_a_month_with_missing_days_has_the_totals_and_downloads_of_export(page, service):
    june = {"from": "2024-06", "to": "2024-06"}
    days, month = service.table("farm", "days", **june), service.table("farm", "months", **june).row(0, named=True)
    open_page(page, f"{service.dashboard}/evapotranspiration?station=farm&period=2024-06")
    expect(card(page, "et0_total")).to_contain_text("over 26 days; 4 more without")
    shown = [number(page, name) for name in ("et0_total", "rain", "water_balance")]
    assert shown == approx([days["et0"].sum(), month["precipitation"], month["water_balance"]], abs=0.051)
    assert downloaded(page, "ET0 by day")["et0"].to_list() == approx(days["et0"].drop_nulls().to_list())
    assert downloaded(page, "Rain and the water balance")["summed"][-1] == approx(month["water_balance"])
    assert downloaded(page, "By month")["et0"].to_list() == approx([month["et0"]])
    on_slope = downloaded(page, "Slope and aspect").row(by_predicate=(pl.col("slope") == 30) & (pl.col("aspect") == 0))
    assert on_slope[3:] == approx((100 * (days["et0_vines"].sum() / days["et0"].sum() - 1), days["et0_vines"].sum()))
    expect(page.locator(".mw-grid", has_text="vines")).to_contain_text(f"{days['et0_vines'].sum():.1f}")

    go_to(page, "Fluxes", "Daily mean heat fluxes")
    assert number(page, "sensible_heat_flux") == approx(days["sensible_heat_flux"].mean(), abs=0.051)
    heat = downloaded(page, "Daily mean heat fluxes")["sensible_heat_flux"]
    assert heat.to_list() == approx(days["sensible_heat_flux"].drop_nulls().to_list())
    go_to(page, "Stability", "Neutral is z/L from")
    shares = downloaded(page, "Stability by day and by night").filter(scheme="day", name="unstable")
    assert shares["share"].item() == approx(month["unstable_by_day"])
    go_to(page, "Wind", "Measured and potential wind")
    measured = downloaded(page, "Measured and potential wind").filter(series="measured")["value"]
    assert measured.max() == approx(service.table("farm", "windows", **june)["u_mean"].max())

    page.go_back()
    wait_until_drawn(page, "Neutral is z/L from")


def test_a_bad_date_and_an_empty_period_are_explained_and_a_daily_record_has_its_own_date(page, service):
    open_page(page, f"{service.dashboard}/sensors?station=daily&show=u&from=2024-06-01")
    assert downloaded(page, "Through time").row(0) == ("u", "2024-06-01", 3)
    for text, answer in (("2024-06-31", "“2024-06-31” is not a date"), ("2023", "after its end")):
        page.get_by_label("To", exact=True).fill(text)
        page.keyboard.press("Enter")
        wait_until_drawn(page, answer)
    page.get_by_label("From", exact=True).fill("2023-05")
    page.keyboard.press("Enter")
    wait_until_drawn(page, "no data in this period. Its record runs from 2024-06-01 to 2024-06-03")


def test_after_a_gap_readings_show_at_once_and_a_suspended_dashboard_is_marked_as_old(page, service):
    def send(ages):
        end = now() // SECOND
        rows = [{"time": end - age, "u2": 3 + age % 3 / 50, "u10": 5 + age % 3 / 50} for age in ages]
        publish(service.mqtt_port, [("mastwatch/fast", rows)])

    open_page(page, f"{service.dashboard}/live?station=fast&wall=0")
    send([*range(600, 250, -1), 2, 1, 0])
    expect(card(page, "wind")).to_contain_text("5.0 m/slatest reading; 3.0 at 2 m")
    expect(page.get_by_text("Means and derived values return in 7 min")).to_be_visible()
    expect(page.get_by_role("button", name="Wall display")).to_be_visible()
    (dashboard,) = psutil.Process(service.pid).children()
    dashboard.send_signal(signal.SIGSTOP)
    try:
        expect(page.locator(".mw-connection")).to_contain_text("These values are")
        expect(page.locator(".mw-heading").get_by_text("Live", exact=True)).to_be_hidden()
    finally:
        dashboard.send_signal(signal.SIGCONT)
    expect(page.locator(".mw-connection")).to_be_hidden()


def test_a_one_level_station_has_no_empty_card_and_stale_data_are_not_called_good(page, service):
    open_page(page, f"{service.dashboard}/?station=farm")
    assert "–" not in page.locator(".mw-value span").all_inner_texts()
    expect(page.locator(".mw-heading .mw-good")).to_have_count(0)
    go_to(page, "All stations", "Last known: wind")
    west, east = page.locator(".js-plotly-plot").first.evaluate("chart => chart._fullLayout.xaxis.range")
    assert -40 < west < -5.18 < station().longitude < east < 50


def test_a_station_whose_anemometer_is_dead_is_not_green_and_west_is_called_west(page, service, tmp_path):
    end = now() // HOUR * HOUR // SECOND
    rows = [{"time": end - age * 3600, "u": 3 if age > 1 else None, "t": 10 + age} for age in (3, 2, 1, 0)]
    publish(service.mqtt_port, [("mastwatch/broken", rows)])
    open_page(page, f"{service.dashboard}/overview")
    expect(page.locator("a.mw-bad", has_text="broken")).to_contain_text("No valid wind")
    mastwatch("report", *service.where, "--station", "farm", "-o", tmp_path / "report.html")
    assert "5.18° W" in (tmp_path / "report.html").read_text()


def test_an_amendment_is_the_one_that_was_typed_and_undo_takes_back_only_its_target(page, service):
    def amendments():
        return {made["reason"]: made for made in service.get("stations/farm/amendments")}

    def exclude():
        page.get_by_role("button", name="Exclude", exact=True).click()
        wait_until_drawn(page, "That is 40 hours, with 40 readings")
        page.get_by_role("button", name="Apply").click()

    open_page(page, f"{service.dashboard}/sensors?station=farm&show=t")
    page.get_by_text("Exclude or correct a period").click()
    for label, text in (("From", "2024-07-01 8:00"), ("Until", "2024-07-02"), ("Reason", "mine")):
        page.get_by_label(label, exact=True).fill(text)
    # A new record moves the end of the chart, from which the form was filled in.
    publish(service.mqtt_port, [("mastwatch/farm", {"time": "2024-07-14T03:00Z", "t": 12, "u": 3})])
    wait_for(lambda: service.get("stations/farm")["latest_window"]["time"] == "2024-07-14T03:00:00Z")
    exclude()
    wait_until_drawn(page, "Done: t excluded")
    mine = amendments()["mine"]
    assert (mine["start"], mine["end"]) == ("2024-07-01T06:00:00Z", "2024-07-02T22:00:00Z")

    hers = {"kind": "exclude", "sensors": ["u"], "start": "2024-07-10T00:00:00Z", "reason": "hers"}
    as_ana = {"Authorization": "Bearer a-token-of-her-own"}
    service.http.post("/api/v1/stations/farm/amendments", json=hers, headers=as_ana).raise_for_status()
    assert service.http.post("/api/v1/reload", headers=as_ana).status_code == 401
    page.get_by_role("button", name=f"Undo {mine['id']}").dblclick()
    wait_for(lambda: amendments()["mine"]["undone"])
    time.sleep(1)
    assert not amendments()["hers"]["undone"]
    history = [(entry["kind"], entry["author"]) for entry in service.get("stations/farm/reports/health")["history"]]
    assert history[:3] == [("undone", "the dashboard"), ("amendment", "ana"), ("amendment", "the dashboard")]


def test_a_swap_in_the_future_is_refused_a_repeated_one_is_not_done_and_one_can_be_undone(page, service):
    open_page(page, f"{service.dashboard}/sensors?station=daily&beside=farm&show=t")
    chart = page.locator(".js-plotly-plot").first
    expect(chart).to_contain_text("farm: t")
    hourly = chart.evaluate("chart => chart.data.find(trace => trace.name == 'farm: t').x")
    assert len(set(hourly)) == len(hourly) > 48
    page.get_by_text("Log work or a swap").click()
    choose(page, "Sensor", "u")
    answers = ((f"{datetime.now(UTC).year + 1}-06-01", "in the future"), ("2024-06-02", "It is in the history"))
    for when, answer in (*answers, ("2024-06-02", "Nothing was changed. That is in the history already")):
        page.get_by_label("When", exact=True).fill(when)
        page.get_by_role("button", name="Log a swap").first.click()
        wait_until_drawn(page, answer)
        button = page.get_by_role("button", name="Log a swap").first.bounding_box()
        assert 0 < page.locator(".mw-note", has_text=answer).bounding_box()["y"] - button["y"] < 150
    choose(page, "Amendments and swaps in force", "swap of u")
    page.get_by_role("button", name="Undo").click()
    wait_until_drawn(page, "Undone: swap of u")
    assert service.get("stations/daily/swaps") == []


def test_on_a_phone_a_swipe_does_not_zoom_and_the_menu_closes(chromium, service):
    with chromium.new_context(viewport={"width": 390, "height": 844}, is_mobile=True, has_touch=True) as phone:
        open_page(page := phone.new_page(), f"{service.dashboard}/wind?station=farm")
        assert page.locator(".js-plotly-plot").first.evaluate("chart => chart.layout.dragmode") is False
        expect(page.locator(".modebar-btn")).to_have_count(0)
        page.get_by_test_id("stExpandSidebarButton").click()
        go_to(page, "Health", "Drift monitoring")
        expect(page.get_by_test_id("stSidebar")).to_have_attribute("data-collapsed", "true")
