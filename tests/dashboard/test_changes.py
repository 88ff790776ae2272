"""Who may change the record from the dashboard."""

from contextlib import contextmanager

import psutil
import pytest
from playwright.sync_api import expect

from mastwatch.dashboard.permission import comes_directly
from tests.support.rig import Service, open_page, patched, wait_for, wait_until_drawn
from tests.support.site import weather

TYPED = "<img src=x onerror=alert(1)> *a* [b](c) :red[d]"
CONTROLS = "Exclude or correct a period"


@contextmanager
def serving(site, **dashboard):
    """With an event that could be acknowledged, and an amendment that could be undone."""
    site.configure(top={"dashboard": dashboard})
    site.load(weather(300, t10=[15.0] * 300))
    site.cli("exclude", "u2", "--from", "2099-01-01", "--reason", "planned")
    with Service(site.config, site.data, dashboard=True) as service:
        service.token = (site.data / "token").read_text().strip()
        yield service
    assert "Traceback" not in service.log.read_text()


def test_a_public_dashboard_cannot_write_by_any_route(page, site):
    with serving(site, public=True) as service:
        event, before = service.get("stations/m/events")[0]["id"], service.get("stations/m/reports/health")
        for query in ("", f"?event={event}", f"?event={event}&wall=1", f"?token={service.token}"):
            open_page(page, f"{service.dashboard}/sensors{query}")
            expect(page.get_by_text("This dashboard is read-only")).to_be_visible()
            expect(page.locator("input[type=password], [data-testid=stForm], [data-testid=stExpander]")).to_have_count(
                0
            )
            for name in ("Acknowledge", "Accept", "Undo"):
                expect(page.get_by_role("button", name=name)).to_have_count(0)
        # Whatever its pages were made to do, its process has nothing to write with.
        (dashboard,) = psutil.Process(service.pid).children()
        assert service.token not in " ".join([*dashboard.environ().values(), *dashboard.cmdline()])
        entry = {"kind": "acknowledged", "subject": event}
        assert service.http.post("/api/v1/stations/m/journal", json=entry).status_code == 401
        page.request.post(f"{service.dashboard}/api/v1/stations/m/journal", data=entry)
        assert service.get("stations/m/reports/health") == before


def test_the_token_opens_the_controls_but_not_on_a_wall_and_what_is_typed_stays_text(page, site):
    with serving(site, ask_token=True) as service:
        open_page(page, f"{service.dashboard}/sensors?wall=1")
        expect(page.get_by_text("This dashboard is read-only")).to_be_visible()
        open_page(page, f"{service.dashboard}/sensors?show=t2")
        for token, answer in (("wrong", "That token was not accepted"), (service.token, CONTROLS)):
            expect(page.get_by_text(CONTROLS)).to_have_count(0)
            page.locator("input[type=password]").fill(token)
            page.get_by_role("button", name="Allow changes").click()
            wait_until_drawn(page, answer)

        page.get_by_text("Log work or a swap").click()
        page.get_by_label("What was done").fill(TYPED)
        page.get_by_role("button", name="Log work").click()
        wait_until_drawn(page, "It is in the history")
        page.get_by_text(CONTROLS).click()
        page.get_by_label("Reason").fill(TYPED)
        page.get_by_role("button", name="Exclude", exact=True).click()
        page.get_by_role("button", name="Apply").click()
        wait_until_drawn(page, "Done: t2 excluded")
        wait_for(lambda: service.table("m", "windows")["t2_mean"].count() == 0)
        assert [work["note"] for work in service.get("stations/m/reports/health")["maintenance"]] == [TYPED]
        open_page(page, f"{service.dashboard}/health?period=all")
        expect(page.get_by_role("cell", name=TYPED, exact=True).first).to_be_visible()
        expect(page.locator("img[src=x]")).to_have_count(0)


def test_a_revision_in_the_background_shows_its_progress_everywhere_until_it_is_done(page, site, tmp_path):
    code = f"""
import os, time
from mastwatch.engine import scheduler, step
scheduler.WINDOWS_PER_STATION, real = 200, step.derive
def derive(records, _):
    while records and records[0].past.last_day and not os.path.exists({str(tmp_path / "go on")!r}):
        time.sleep(0.05)
    return real(records)
step.derive = derive
"""
    site.load(weather(576))
    with Service(site.config, site.data, dashboard=True, launcher=patched(code)) as service:
        site.cli("exclude", "t2", "--from", "2024", "--reason", "bath", "--no-wait")
        wait_for(lambda: service.get("stations/m")["revision_progress"] == pytest.approx(0.5, abs=0.01))
        assert "50%" in site.cli("status")
        open_page(page, f"{service.dashboard}/sensors?show=t2&period=all")
        expect(page.get_by_text("The results are being revised: 50% done")).to_be_visible()
        (tmp_path / "go on").touch()
        expect(page.get_by_text("being revised")).to_have_count(0, timeout=30_000)
        assert service.table("m", "windows")["t2_mean"].count() == 0


@pytest.mark.parametrize(
    ("headers", "trusted"),
    [
        ({}, True),
        ({"Host": "localhost:8501", "Origin": "http://localhost:8501"}, True),
        ({"X-Forwarded-For": "10.0.0.7"}, False),
        ({"Via": "1.1 proxy"}, False),
        ({"Origin": "https://masts.example"}, False),
        ({"Host": "masts.example:8501", "Origin": "http://masts.example:8501"}, False),
        ({"Host": "127.0.0.1:8080", "Origin": "http://127.0.0.1:8080"}, False),
    ],
)
def test_only_a_page_on_loopback_with_nothing_between_is_trusted(headers, trusted):
    assert comes_directly({"Host": "127.0.0.1:8501", "Origin": "http://127.0.0.1:8501", **headers}, 8501) is trusted
