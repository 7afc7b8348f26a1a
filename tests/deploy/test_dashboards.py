"""The dashboards' JSON, as far as it can be checked without Grafana."""

import re
import subprocess
import sys
from itertools import product

import pytest
import yaml

from support.grafana import DASHBOARDS, GRAFANA


def test_the_json_is_what_the_generator_writes(tmp_path):
    subprocess.run([sys.executable, GRAFANA / "generator", tmp_path], check=True)
    written, kept = (
        {path.name: path.read_bytes() for path in each.iterdir()} for each in (tmp_path, GRAFANA / "dashboards")
    )
    assert written == kept, "run `python deploy/grafana/generator`"


@pytest.mark.parametrize("name", ["network", "terminal", "uncertainty", "health"])
def test_ids_grid_data_source_and_variables(name):
    dashboard = DASHBOARDS[name]
    panels, variables = dashboard["panels"], dashboard["templating"]["list"]
    assert len({panel["id"] for panel in panels}) == len({panel["title"] for panel in panels}) == len(panels)

    boxes = [panel["gridPos"] for panel in panels]
    cells = [cell for b in boxes for cell in product(range(b["x"], b["x"] + b["w"]), range(b["y"], b["y"] + b["h"]))]
    assert sorted(cells) == list(product(range(24), range(len(cells) // 24))), "panels overlap or leave a hole"

    (provisioned,) = yaml.safe_load((GRAFANA / "provisioning/datasources/leqd.yaml").read_text())["datasources"]
    source = {key: provisioned[key] for key in ("type", "uid")}
    defined = {variable["name"] for variable in variables} | {"timeFilter", "__interval"}
    assert all(variable["datasource"] == source for variable in variables if variable["type"] == "query")
    for panel in (panel for panel in panels if panel["type"] != "text"):
        targets = panel["targets"]
        assert len({target["refId"] for target in targets}) == len(targets)
        assert all(each["datasource"] == source for each in (panel, *targets))
        queries = " ".join(target["query"] for target in targets)
        assert set(re.findall(r"\$\{?(\w+)", queries)) <= defined
        assert not re.search(r"mean\(|fill\(0\)", queries)
        names = {*re.findall(r'AS "([^"]+)"', queries), "Time", *re.findall(r'GROUP BY "(\w+)"', queries)}
        styled = {override["matcher"]["options"] for override in panel["fieldConfig"]["overrides"]}
        assert styled | {order["displayName"] for order in panel["options"].get("sortBy", [])} <= names
        for uid in re.findall(r"/d/leqd-(\w+)", str(panel)):
            assert uid in DASHBOARDS
