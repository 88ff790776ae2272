"""The API's answers are what its OpenAPI document says."""

import jsonschema
import pytest

from mastwatch.answers.rows import EventRow, RoughnessRow
from mastwatch.compute.model.columns import Table, common_columns
from mastwatch.engine.monitor import Monitor
from mastwatch.engine.reports import REPORTS
from mastwatch.ingest.faults import SimulatedFault
from mastwatch.ingest.simulator import LOGGER_INTERVAL, Simulator, simulated_station
from mastwatch.storage.combining import Incoming
from mastwatch.storage.folder import DataFolder
from tests.support import days
from tests.support.rig import Service, write_config


@pytest.mark.parametrize(("row", "table"), [(EventRow, Table.EVENTS), (RoughnessRow, Table.ROUGHNESS)])
def test_a_row_has_the_columns_of_its_table(row, table):
    assert list(row.model_fields) == [column.name for column in common_columns(table)]


def test_every_answer_fits_its_schema_and_a_wrong_one_does_not(tmp_path):
    mast = Simulator(simulated_station("m"), faults=(SimulatedFault("stuck", "t2", days(39, 40).start, 5),))
    with Monitor(DataFolder(tmp_path / "data"), [mast.station]) as monitor:
        monitor.add_samples("m", Incoming(mast.logged(days(0, 40)), LOGGER_INTERVAL))
        monitor.refresh("m")
    with Service(write_config(tmp_path / "a.toml", [mast.station]), tmp_path / "data") as service:
        document = service.http.get("/openapi.json").json()
        service.http.headers["Authorization"] = f"Bearer {(service.data / 'token').read_text().strip()}"
        routes = {path: methods["get"] for path, methods in document["paths"].items() if "get" in methods}
        del routes["/metrics"]
        event = service.get("stations/m/events")[0]["id"]
        for path, route in routes.items():
            schema = route["responses"]["200"]["content"]["application/json"]["schema"]
            validator = jsonschema.Draft202012Validator({**schema, "components": document["components"]})
            for name in REPORTS if "{name}" in path else Table if "{table}" in path else [""]:
                query = {"from": "2024-07-09", "names": "u2,u10", "compare": "ratio"}
                answer = service.http.get(path.format(id="m", name=name, table=name, event=event), params=query)
                validator.validate(answer.raise_for_status().json())
            assert not validator.is_valid({}), path
        state = service.get("stations/m")
    assert state["open_events"]
    state["latest_window"]["friction_velocity"] = "much"
    assert not jsonschema.Draft202012Validator({**document, "$ref": "#/components/schemas/StationState"}).is_valid(
        state
    )
