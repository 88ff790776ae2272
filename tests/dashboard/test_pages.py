"""Every page, in Chromium."""

import os
import re
from datetime import datetime, timedelta

import pytest
from playwright.sync_api import expect

from mastwatch.compute.model.timeline import MINUTE, instants
from mastwatch.compute.reports.climate import thin
from tests.support import samples, station
from tests.support.records import RECORDS, altered, record
from tests.support.rig import Service, mastwatch, open_page, publish, wait_for, wait_until_drawn, write_config
from tests.support.wheel import unpacked_wheel

PAGES = ("", "sensors", "stability", "fluxes", "wind", "roughness", "evapotranspiration", "health")
NAME = "<b>x</b> *y* [z](u)"


@pytest.fixture(scope="module")
def demo(chromium, tmp_path_factory):
    """From the wheel, outside the checkout."""
    folder = tmp_path_factory.mktemp("demo")
    environment = {**os.environ, "PYTHONPATH": str(unpacked_wheel(folder))}
    with Service(None, folder / "data", dashboard=True, env=environment, cwd=folder) as service:
        yield service
    assert "Traceback" not in service.log.read_text()


@pytest.fixture(scope="module")
def real(chromium, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    stations = [altered(record("caldern")[0], name=NAME), record("ebex")[0], record("iowa")[0], station(id="new")]
    with Service(write_config(folder / "a.toml", stations), folder / "data", dashboard=True) as service:
        for real in stations[:3]:
            mastwatch("import", data / RECORDS[real.id][1], *service.where, "--station", real.id)
        yield service
    assert "Traceback" not in service.log.read_text()


def card(page, name):
    return page.locator(f'[data-card="{name}"] .mw-value span')


def visit(page, service, name, station_id):
    open_page(page, f"{service.dashboard}/{name}?station={station_id}")
    expect(page.get_by_test_id("stException")).to_have_count(0)


def follow(page, name):
    """By its link, which is much less work for the browser than loading the page anew."""
    page.get_by_role("link", name=name.title(), exact=True).first.click()
    expect(page).to_have_url(re.compile(f"/{name}[?]"))
    wait_until_drawn(page)
    expect(page.get_by_test_id("stException")).to_have_count(0)


def test_the_demo_is_filled_and_moving_and_keeps_the_reader_s_zoom(page, demo):
    visit(page, demo, "", "meadow")
    expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page.locator(".js-plotly-plot")).to_have_count(7)
    assert "–" not in page.locator(".mw-value span").all_inner_texts()
    chart = page.locator(".js-plotly-plot").first.element_handle()
    box, ranges = chart.bounding_box(), "chart => chart._fullLayout.xaxis.range"
    whole = chart.evaluate(ranges)
    page.wait_for_function("([chart, range]) => chart._fullLayout.xaxis.range[1] != range[1]", arg=[chart, whole])
    page.mouse.move(box["x"] + 200, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 220, steps=3)
    page.mouse.up()
    page.wait_for_function("chart => !chart._fullLayout.xaxis.autorange", arg=chart)
    zoomed = chart.evaluate(ranges)
    for _ in range(3):
        expect(page.locator(".mw-aside")).not_to_have_text(page.locator(".mw-aside").inner_text())
    assert chart.evaluate("chart => chart.isConnected")
    assert chart.evaluate(ranges) == zoomed
    expect(card(page, "obukhov_length")).not_to_have_text(card(page, "obukhov_length").inner_text(), timeout=90_000)


def test_each_page_of_the_demo_has_its_charts(page, demo):
    visit(page, demo, "roughness", "meadow")
    shown = demo.get("stations/meadow/reports/roughness")["sectors"][0]["roughness_length"]
    assert float(page.locator(".mw-grid td").nth(1).inner_text()) == pytest.approx(shown, rel=0.01)
    expect(page.locator(".mw-grid", has_text="SNHT")).to_contain_text("225-270°")
    assert page.locator(".js-plotly-plot").count() >= 3
    captions = [tuple(page.locator('[data-part="chart"]').all_inner_texts())]
    for name in ("stability", "wind", "evapotranspiration", "health"):
        follow(page, name)
        captions.append(tuple(page.locator('[data-part="chart"]').all_inner_texts()))
        assert page.locator(".js-plotly-plot").count() == len(captions[-1]) >= 3
    assert len(set(captions)) == 5


def test_the_station_in_trouble_comes_first_and_the_wall_has_no_controls(page, demo):
    open_page(page, f"{demo.dashboard}/overview")
    expect(page.locator(".mw-stations a").first).to_contain_text(re.compile("Airfield.*Anemometer drift"))
    expect(page.locator(".mw-grid", has_text="Harm")).to_contain_text("Airfield")
    open_page(page, f"{demo.dashboard}/?station=airfield&wall=1")
    expect(page.get_by_text("Anemometer drift since")).to_be_visible()
    expect(page.locator("button:visible, input:visible, .mw-note a")).to_have_count(0)
    fits = "() => { const main = document.querySelector('.stMain'); return main.scrollHeight <= innerHeight }"
    page.wait_for_function(fits)
    page.set_viewport_size({"width": 1366, "height": 768})
    page.wait_for_function(fits)


def test_stations_are_searched_and_the_map_leads_to_them(page, demo):
    open_page(page, f"{demo.dashboard}/overview")
    page.get_by_placeholder("Search").fill("cup")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No station fits")).to_be_visible()
    open_page(page, f"{demo.dashboard}/overview?search=drift")
    expect(page.locator(".mw-stations h2")).to_have_text(["Airfield", "Orchard"])
    open_page(page, f"{demo.dashboard}/overview?search=airf")
    page.locator(".scatterlayer .point").click(force=True, delay=200)
    expect(page.locator("h1")).to_have_text("Airfield")


def drag_across(page, start, end):
    """Between two shares of the first chart's width."""
    box = page.locator(".nsewdrag").last.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()


def test_zooming_goes_from_windows_down_to_single_seconds_and_back(page, demo):
    newest = datetime.fromisoformat(demo.get("stations/meadow")["newest_sample"])
    period = f"{newest - timedelta(hours=40):%FT%TZ}/{newest:%FT%TZ}"
    open_page(page, f"{demo.dashboard}/sensors?station=meadow&show=u10&zoom={period}")
    expect(page.get_by_text("Windows, with corrections")).to_be_visible()
    drag_across(page, 0.985, 0.995)
    wait_until_drawn(page, "Single samples")
    seconds = "chart => (Date.parse(chart.data[0].x[21]) - Date.parse(chart.data[0].x[20])) / 1000"
    wait_for(lambda: page.locator(".js-plotly-plot").evaluate(seconds) == 1)
    page.locator(".nsewdrag").last.dblclick(force=True)
    expect(page.get_by_text("Windows, with corrections")).to_be_visible()
    assert "zoom" not in page.url


def test_from_the_alert_to_its_evidence_to_a_correction_and_back(page, demo):
    def plotted():
        """The failing cup's and the heat flux's values of the last days but one."""
        values = "(chart, name) => chart.data.find(trace => trace.name == name).y.slice(-300, -100)"
        chart = page.locator(".js-plotly-plot").first
        return [chart.evaluate(values, name) for name in ("u10", "sensible_heat_flux")]

    def drift_events():
        """On some dates the simulated weather raises another kind of event too."""
        return [event for event in demo.get("stations/airfield")["open_events"] if event["kind"] == "anemometer_drift"]

    visit(page, demo, "", "airfield")
    page.locator(".mw-note", has_text="Anemometer drift").get_by_role("link", name="See the evidence").click()
    wait_until_drawn(page, "Proposed: u10 corrected")
    expect(page.locator(".js-plotly-plot").first).to_contain_text("onset")
    wind, heat = plotted()

    page.get_by_role("button", name="Accept the proposal").click()
    wait_until_drawn(page, "Done: u10 corrected")
    wait_for(lambda: plotted()[0] != wind)
    assert sum(plotted()[0]) / sum(wind) == pytest.approx(1 / 0.88, rel=0.01)
    assert plotted()[1] != heat
    expect(page.get_by_text("being revised")).to_have_count(0, timeout=60_000)
    expect(page.get_by_text("Done: u10 corrected")).to_be_visible()
    expect(page.locator(".js-plotly-plot").first).to_contain_text("amendment")
    assert drift_events() == []
    history = [(entry["kind"], entry["author"]) for entry in demo.get("stations/airfield/reports/health")["history"]]
    assert {("amendment", "the dashboard"), ("event, removed by an amendment", "")} <= set(history)

    page.get_by_role("button", name="Undo").click()
    wait_until_drawn(page, "Undone: u10 corrected")
    assert wait_for(lambda: plotted() == [wind, heat])
    page.get_by_label("Note", exact=True).fill("Seen")
    page.get_by_role("button", name="Acknowledge").click()
    wait_until_drawn(page, "The event is acknowledged")
    assert drift_events()[0]["acknowledged"]
    assert demo.get("stations/airfield/reports/health")["history"][0]["note"] == "Seen"


def test_station_and_period_stay_in_the_url_and_rows_can_be_downloaded(page, demo):
    open_page(page, f"{demo.dashboard}/health?station=airfield&period=week")
    page.get_by_role("link", name="Evapotranspiration").click()
    expect(page).to_have_url(re.compile(r"evapotranspiration\?(?=.*station=airfield)(?=.*period=week)"))
    expect(page.locator('[data-card="et0_total"]')).to_contain_text(re.compile("over [67] days"))
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").first.click()
    assert download.value.path().read_text().startswith("date,et0,")


@pytest.mark.parametrize("station_id", ["caldern", "ebex", "new"])
@pytest.mark.long
def test_every_page_of_a_real_or_new_station_shows_the_api_s_numbers_or_a_sentence(page, real, station_id):
    live = real.get(f"stations/{station_id}/live")
    visit(page, real, "", station_id)
    if station_id != "new":
        wind = live["window"].get("u10_mean") or live["window"]["wind_mean"]
        expect(card(page, "wind")).to_have_text(f"{wind:.1f}")
        expect(page.get_by_text("Stale.")).to_be_visible()
    for name in PAGES:
        if name:
            follow(page, name)
        expect(page.locator("h1")).to_have_text(live["name"])
        assert page.locator(".js-plotly-plot, .mw-note, td").count()
        if name == "evapotranspiration" and station_id == "caldern":
            expect(card(page, "et0_total")).to_have_text(f"{real.table('caldern', 'days')['et0'].sum():,.1f}")


@pytest.mark.long
def test_the_iowa_window_is_on_the_page(page, real):
    visit(page, real, "", "iowa")
    names = ("stability", "wind", "obukhov_length", "friction_velocity", "sensible_heat_flux")
    window = real.get("stations/iowa/live")["window"]
    derived = [f"{window['obukhov_length']:,.0f}", f"{window['friction_velocity']:.2f}"]
    assert [card(page, name).inner_text() for name in names] == ["Neutral", "7.9", *derived, "24"]


@pytest.mark.long
def test_a_name_stays_text_everywhere_and_the_report_stands_alone(page, real, tmp_path):
    open_page(page, f"{real.dashboard}/overview")
    expect(page.get_by_role("heading", name=NAME, exact=True)).to_be_visible()
    visit(page, real, "health", "caldern")
    page.get_by_role("combobox").first.click()
    expect(page.get_by_role("option", name=NAME, exact=True)).to_be_visible()
    mastwatch("alerts", "log", f"{NAME}</script>", *real.where, "--station", "caldern")
    mastwatch("report", *real.where, "--station", "caldern", "-o", tmp_path / "a.html")
    page.goto((tmp_path / "a.html").as_uri())
    assert page.title() == page.locator("h1").inner_text() == NAME
    expect(page.get_by_text(f"{NAME}</script>", exact=True)).to_be_visible()
    assert page.locator(".js-plotly-plot").count() == page.locator(".mw-chart").count() > 10


@pytest.mark.long
def test_one_dashboard_shows_the_stations_of_two_shards(page, broker, tmp_path):
    stations = [station(id=f"mast{number}") for number in range(6)]
    with Service(write_config(tmp_path / "2.toml", stations), tmp_path / "2", broker.url, "--shard", "2/2") as second:
        config = write_config(tmp_path / "1.toml", stations, dashboard={"services": [str(second.http.base_url)]})
        with Service(config, tmp_path / "1", broker.url, "--shard", "1/2", dashboard=True) as first:
            open_page(page, f"{first.dashboard}/overview")
            expect(page.locator(".mw-stations h2")).to_have_text([station.id for station in stations])
            name = second.get("stations")[0]["id"]
            publish(broker.port, [(f"mastwatch/{name}", [{"time": 1.7e9 + n, "u10": 6.4} for n in range(600)])])
            open_page(page, f"{first.dashboard}/?station={name}")
            expect(card(page, "wind")).to_have_text("6.4")


def test_the_page_of_a_station_whose_shard_is_down_stays_with_that_station(page, tmp_path):
    other = Service(write_config(tmp_path / "b.toml", [station(id="far")]), tmp_path / "other")
    config = write_config(tmp_path / "a.toml", [station()], dashboard={"services": [str(other.http.base_url)]})
    with Service(config, tmp_path / "data", dashboard=True) as service:
        with other:
            visit(page, service, "", "far")
            expect(page.get_by_text("mastwatch/far")).to_be_visible()
        expect(page.get_by_text("is not answering")).to_be_visible()
        page.wait_for_timeout(10_000)  # The list of stations is kept so long.
        open_page(page, f"{service.dashboard}/wind?station=far")
        expect(page.get_by_text("The station “far” is unreachable")).to_be_visible()
        expect(page.locator("h1")).to_have_count(0)


def test_the_wall_carries_on_after_a_restart_with_no_one_to_reload_it(page, broker, tmp_path):
    def blow(start, speed):
        publish(broker.port, [("mastwatch/wall", [{"time": start + n, "u10": speed} for n in range(600)])])

    config = write_config(tmp_path / "a.toml", [station(id="wall")])
    with Service(config, tmp_path / "data", broker.url, dashboard=True) as service:
        blow(1.7e9, 6.4)
        open_page(page, f"{service.dashboard}/?wall=1")
        expect(card(page, "wind")).to_have_text("6.4")
    expect(page.locator(".mw-connection")).to_contain_text("No connection")
    with service:
        blow(1.7e9 + 600, 3.2)
        expect(card(page, "wind")).to_have_text("3.2", timeout=90_000)
        expect(page.locator(".mw-connection")).to_be_hidden()


def test_thinning_keeps_extremes_and_gaps():
    rows = samples(10 * MINUTE, x=[n % 7 for n in range(50_000)])
    rows[31_234, "x"], rows[20_000, "x"] = 99, -99
    thinned = thin(rows[:5000].vstack(rows[9000:]), "x", 10 * MINUTE)
    assert (thinned.height < 1600, thinned["x"].min(), thinned["x"].max()) == (True, -99, 99)
    assert instants(thinned.filter(thinned["x"].is_null())).tolist() == [instants(rows)[4999] + 1]
