"""The README's steps: a rack, a gateway and the cloud as separate programs, with Mosquitto."""

import re
import sqlite3
import subprocess
from contextlib import ExitStack, closing

from tests.services import free_port, our_program, system_program, until, wait_for_port


async def test_the_cloud_steers_a_store_in_another_process(mosquitto, tmp_path):
    mbpoll, port = system_program("mbpoll"), free_port()

    def command(line):
        program, *arguments = line.split()
        return [our_program(program), *arguments]

    def start(line):
        process = processes.enter_context(subprocess.Popen(command(line), cwd=tmp_path))
        processes.callback(process.kill)
        return process

    def read_tenths(wire_address):
        poll = f"{mbpoll} -1 -0 -a 1 -p {port} -r {wire_address} 127.0.0.1"
        output = subprocess.check_output(poll.split(), text=True)
        return int(re.search(r"\((-\d+)\)", output)[1])

    def stored(query):
        with closing(sqlite3.connect(tmp_path / "coldflex-data" / "coldflex.db")) as db:
            try:
                return db.execute(query).fetchone()[0]
            except sqlite3.OperationalError:  # the service has not made its tables yet
                return None

    for line in (
        "coldflex-edge init --control",
        f"coldflex-cloud init --simulated --broker-port {mosquitto.port}",
    ):
        subprocess.run(command(line), cwd=tmp_path, check=True)
    config = tmp_path / "gateway.yaml"
    text = config.read_text("utf-8").replace("5020", str(port))
    config.write_text(text.replace("1883", str(mosquitto.port)), "utf-8")

    with ExitStack() as processes:
        (tmp_path / "coldflex-data").mkdir()
        start(f"coldflex-sim rack --port {port} --speed 60 --clock clock.json")
        wait_for_port(port)
        await until((tmp_path / "clock.json").exists)
        assert -300 < read_tenths(2531) < 100  # a defrost may be under way
        own_setpoint = read_tenths(99)
        cloud = start("coldflex-cloud run --config cloud.yaml --clock clock.json --console-port 0")
        gateway = start("coldflex-edge run --config gateway.yaml --clock clock.json")

        await until(lambda: stored("SELECT count(*) FROM telemetry WHERE mode = 'control'"), 240)
        await until(lambda: stored("SELECT count(*) FROM plans"))
        for process in (gateway, cloud):
            process.terminate()
            assert process.wait(60) == 0
        assert read_tenths(99) == own_setpoint
