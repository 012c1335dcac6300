"""Records a release for these tests: `python -m tests.compatibility.record FOLDER`.

Run it once, on the release itself. What it wrote is never edited.
"""

import asyncio
import json
import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

from typer.testing import CliRunner

from coldflex_cloud.cli import app as cloud_app
from coldflex_cloud.prices.history import Series
from coldflex_cloud.storage.pauses import set_pause
from coldflex_cloud.storage.users import User, add_user
from coldflex_edge.cli import app as edge_app
from coldflex_shared.timegrid import DAY, HOUR, day_start
from tests.cloud.console.office import PASSWORD
from tests.cloud.service.rig import D, Rig, at
from tests.compatibility.surface import PARTS
from tests.edge.conftest import DirectBench

ROOT = Path(__file__).parents[2]


def record(folder):
    (folder / "facts").mkdir(parents=True)
    for name, part in PARTS.items():
        (folder / "facts" / f"{name}.txt").write_text("\n".join(sorted(set(part()))) + "\n")
    with tempfile.TemporaryDirectory() as name, chdir(name):
        work = Path(name)
        write_configs()
        heard = trade_a_day(work / "coldflex-data")
        sent, expected = asyncio.run(steer_a_store(work))
        latest = {type(message).__name__: message for message in (*heard, *sent)}
        expected["messages"] = {kind: one.model_dump(mode="json") for kind, one in latest.items()}
        evidence = CliRunner().invoke(cloud_app, f"evidence --from {D} --to {D} --json")
        expected["evidence"] = json.loads(evidence.stdout)
        (work / "expected.json").write_text(json.dumps(expected))
        with tarfile.open(folder / "installation.tar.xz", "w:xz") as archive:
            for path in sorted(["coldflex-data/coldflex.db", "state", *work.glob("*.*")], key=str):
                archive.add(path, Path(work, path).relative_to(work))


def write_configs():
    assert CliRunner().invoke(cloud_app, ["init", "--simulated"]).exit_code == 0
    assert CliRunner().invoke(edge_app, ["init", "--control"]).exit_code == 0
    shutil.copy(ROOT / "examples" / "fleet-300.yaml", "fleet.yaml")
    shutil.copy(ROOT / "edge/coldflex_edge/devices/profiles/danfoss-ekc-202d.yaml", "profile.yaml")


def trade_a_day(folder):
    """Two ideal stores sell reserve, deliver an order at 10:00 and are settled."""
    rig = Rig(folder, stores=2, start=at("07:10", D - DAY))
    rig.prices.set(Series.CAPACITY_UP, day_start(D - 8 * DAY), 30, quarters=96 * 10)
    rig.prices.activate(at("10:00"))
    for moment in (at("08:10", D - DAY), at("11:45", D - DAY), at("09:05")):
        rig.skip_to(moment)
    rig.run_until(at("10:30"))
    rig.skip_to(at("01:00", D + DAY))
    with rig.engine.begin() as db:
        add_user(db, User("op", "operator"), PASSWORD)
        set_pause(db, rig.clock.now(), "op", "s0", True, "a repair")
    rig.tick()
    rig.engine.dispose()
    return rig.stores["s0"].heard


async def steer_a_store(folder):
    """The gateway dies with its setpoints moved and none of its samples receipted."""
    bench = DirectBench(folder)
    bench.start()
    await bench.run(5 * HOUR)
    await bench.run_until_steered()
    bench.gateway.close()
    return bench.link.sent, {
        "stopped_at": bench.plant.now.isoformat(),
        "own_c": bench.own_c,
        "steered_c": bench.setpoints_c(),
        "samples": bench.latest().sequence,
    }


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
