"""The manual's examples run, and its reference pages are those that the code gives."""

import gzip
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from mastwatch import compute
from scripts import reference
from tests.support import csv
from tests.support.rig import Service, program, wait_for

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def shows(exported, expected):
    return csv(exported).select(csv(expected).columns).equals(csv(expected))


def follow_the_page_on_files(cli):
    """Gives what its last command prints."""
    page = "docs/connect/files.md"
    Path("mast.csv").write_text(blocks(page, "text")[0])
    return [cli(*shlex.split(line)[1:]) for line in blocks(page, "sh")[0].splitlines()][-1]


def test_the_reference_pages_are_up_to_date():
    assert [path.name for path, text in reference.pages().items() if path.read_text() != text] == [], (
        "Run scripts/reference.py"
    )


def test_every_link_leads_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_python_page_names_the_whole_api_and_its_examples_print_what_it_says(cli, capfd):
    follow_the_page_on_files(cli)
    assert [name for name in compute.__all__ if f"`{name}`" not in (ROOT / "docs/python.md").read_text()] == []
    for code in blocks("docs/python.md", "python"):
        exec(code, {})
        assert capfd.readouterr().out.splitlines() == re.findall(r"^ *print.*  # (.*)$", code, re.MULTILINE)


@pytest.mark.parametrize("page", ["campbell", "weewx", "microcontroller"])
def test_each_way_to_connect_gives_the_samples_that_its_page_shows(needs, broker, tmp_path, page):
    needs("mosquitto_pub")
    page = f"docs/connect/{page}.md"
    (config := tmp_path / "a.toml").write_text(blocks(page, "toml")[0])
    with Service(config, tmp_path / "data", broker.url) as service:
        for block in blocks(page, "sh"):
            for arguments in block.replace("\\\n", "").split("mosquitto_pub ")[1:]:
                subprocess.run(
                    [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), *shlex.split(arguments)],
                    check=True,
                )
        route = f"/api/v1/stations/{service.get('stations')[0]['id']}/samples?format=csv"
        assert wait_for(lambda: shows(service.http.get(route).text, blocks(page, "csv")[-1]), 20)


def test_the_page_on_files_does_what_it_shows(cli):
    assert shows(follow_the_page_on_files(cli), blocks("docs/connect/files.md", "csv")[0])


def follow_guide(cli, name):
    """Write or edit the configuration and run the commands, in the guide's order. Return the commands' outputs."""
    config, outputs = Path("mastwatch.toml"), []
    text = (ROOT / f"docs/guides/{name}.md").read_text()
    for language, block in re.findall(r"^```(sh|toml)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "sh":
            outputs += [cli(*shlex.split(line)[1:]) for line in block.splitlines()]
        elif config.exists():
            for line in block.splitlines():
                config.write_text(re.sub(rf"(?m)^{line.split()[0]} =.*", line, config.read_text()))
        else:
            config.write_text(block)
    return outputs


def test_the_guide_for_a_sonic_gives_the_fluxes_of_a_real_one(cli, data):
    Path("sonic.csv").write_bytes(gzip.decompress((data / "sonic-hohesholz/sonic.csv.gz").read_bytes()))
    fluxes = csv(follow_guide(cli, "sonic")[-1])
    assert fluxes["friction_velocity"].drop_nulls().to_list() == [pytest.approx(0.77, abs=0.02)]


def test_the_guide_for_a_tall_mast_gives_cabauw_s_evaporation(cli, data):
    shutil.copy(data / "cabauw/mast.csv.gz", ".")
    assert csv(follow_guide(cli, "tall-mast")[-1])["evaporation"][0] == pytest.approx(82.2, rel=0.13)  # as measured


def test_the_guide_for_a_network_finds_logged_faults_and_blames_no_sound_neighbour(cli, data):
    rows = pl.read_csv(data / "samoa/network.csv.gz", infer_schema=False).filter(pl.col("time") < "2022-12-20")
    Path("network.csv.gz").write_bytes(gzip.compress(rows.write_csv().encode(), 1))
    *_, status, alerts = follow_guide(cli, "network")
    # Aasu's anemometer is stuck in early 2022, and from November its miswired logger gives about 60 m/s.
    assert re.search(r"aasu .* stuck", alerts)
    assert re.findall(r"(?m)^(\w+) .*  anemometer_drift ", alerts) == ["aasu"]
    assert re.search("wind_direction: Not watched .* last compared with its neighbours on 2022-", status)


def test_the_guide_for_an_archive_gives_a_homogenised_wind(cli, data):
    rows = pl.read_csv(data / "dwd-wind/network.csv.gz", infer_schema=False).filter(station="00164")
    Path("network.csv.gz").write_bytes(gzip.compress(rows.write_csv().encode(), 1))
    years = csv(follow_guide(cli, "homogenising")[-1])
    assert (years["wind_homogenised"].count(), "2009-11" in Path("breaks.csv").read_text()) == (30, True)


def test_the_notebook_runs(monkeypatch):
    monkeypatch.chdir(ROOT / "docs")
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for cell in json.loads(Path("example.ipynb").read_text())["cells"]:
        exec("".join(cell["source"]) if cell["cell_type"] == "code" else "", names)
    assert names["cycle"]["sensible_heat_flux"].arg_max() in range(9, 14)


def test_the_site_builds_strictly_and_its_search_has_the_field_s_terms_where_they_are_explained(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "--quiet", "-d", tmp_path], cwd=ROOT, check=True
    )
    index = json.loads((tmp_path / "search/search_index.json").read_text())["docs"]
    expected = {
        "methods/windows": ("averaging period", "tower shadow"),
        "methods/fluxes": ("bulk method", "flux-profile"),
        "methods/eddy-covariance": ("eddy covariance",),
        "methods/wind-and-roughness": ("turbulence intensity",),
        "methods/homogenisation": ("homogenisation",),
        "methods/drift": ("buddy check", "calibration"),
        "methods/sums": ("gap filling",),
        "methods/evaporation": ("reference evapotranspiration",),
        "alerts": ("offline",),
    }
    for page, terms in expected.items():
        text = " ".join(f"{entry['title']} {entry['text']}" for entry in index if entry["location"].startswith(page))
        assert [term for term in terms if term not in text.lower()] == []


def test_every_public_function_documents_its_parameters_and_its_result():
    for name in (name for name in compute.__all__ if inspect.isfunction(getattr(compute, name))):
        function, text = getattr(compute, name), inspect.getdoc(getattr(compute, name))
        described = re.findall(r"\w+", " ".join(re.findall(r"^(\w.*) : ", text, re.MULTILINE)))
        assert (sorted(described), "\nReturns\n" in text) == (sorted(inspect.signature(function).parameters), True), (
            name
        )


def test_every_command_of_the_tutorial_does_what_it_says(cli):
    shutil.copytree(ROOT / "docs", "docs")
    init, load, run, amend = (
        [shlex.split(line)[1:] for line in block.splitlines()] for block in blocks("docs/tutorial.md", "sh")
    )
    cli(*init[0])
    config = Path("mastwatch.toml")
    for line in blocks("docs/tutorial.md", "toml")[0].splitlines():
        config.write_text(re.sub(rf"(?m)^{line.split()[0]} =.*", line, config.read_text()))
    for command in load:
        cli(*command)
    assert (run, csv(Path("days.csv").read_text())["et0"].count()) == ([["run"]], 60)
    with Service(config.resolve(), Path("mastwatch-data").resolve()) as service:
        alerts, _, amendments = (cli(*command) for command in amend)
        assert re.search(r"correct u10 --from 2026-04-20\S* --scale=1.135", alerts)
        assert ("Worn bearing" in amendments, service.get("stations/mast")["open_events"]) == (True, [])
        cli("amendments", "undo", service.get("stations/mast/amendments")[0]["id"])
        assert len(service.get("stations/mast")["open_events"]) == 1
