"""The dashboard and the alert rules that ship, against what the real listeners serve."""

import json
import re
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from coldflex_cloud.service.instance import Instance
from coldflex_edge.monitoring import Monitor
from coldflex_shared.monitoring import metrics_text
from tests.edge.conftest import DirectBench

FOLDER = Path(__file__).resolve().parents[3] / "docker" / "monitoring"
FUNCTIONS = {"absent", "increase", "max", "min", "rate", "sum"}


def expressions():
    groups = yaml.safe_load((FOLDER / "alerts.yaml").read_text())["groups"]
    panels = json.loads((FOLDER / "dashboard.json").read_text())["panels"]
    rules = [rule["expr"] for group in groups for rule in group["rules"]]
    return rules + [target["expr"] for panel in panels for target in panel["targets"]]


def unknown_in(expression, served):
    """The metrics, labels and label values that it names and no listener has."""
    grouped_by = re.findall(r"by \((\w+)\)", expression)
    bare = re.sub(r"by \(\w+\)|\[\w+\]", "", expression)
    for name, selector in re.findall(r"([a-z_]\w*)(?:\{(.*?)\})?", bare):
        if name in FUNCTIONS:
            continue
        if name not in served:
            yield name
            continue
        yield from set(grouped_by) - {label for label, _ in served[name]}
        for label, values in re.findall(r'(\w+)=~?"(.*?)"', selector):
            yield from (one for one in values.split("|") if (label, one) not in served[name])


@pytest.mark.sqlite_only
async def test_every_metric_and_label_that_is_named_exists(office, tmp_path):
    rig, bench = office.rig, DirectBench(tmp_path)
    office.reopen(probe=Instance("main", rig.config, rig.engine, rig.clock).gauges)
    bench.start()
    readings = Monitor(bench.gateway, bench.link, bench.clock).readings()
    served = {}
    for text in (office.get("/metrics").text, metrics_text("coldflex_edge", readings).decode()):
        for family in text_string_to_metric_families(text):
            name = family.name + "_total" * (family.type == "counter")
            served[name] = {pair for sample in family.samples for pair in sample.labels.items()}

    assert len(expressions()) > 30
    assert [name for one in expressions() for name in unknown_in(one, served)] == []
    mistyped = 'max by (state) (coldflex_stores{status=~"silent|gone"}) > rate(coldflx_leader[5m])'
    assert list(unknown_in(mistyped, served)) == ["state", "gone", "coldflx_leader"]
