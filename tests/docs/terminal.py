"""A shell into which a guide's lines are typed, with free ports in place of the usual ones."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

from tests.services import free_port, wait_for_port

PASSWORD = "correct horse battery"
TIMEOUT_S = 180


class Ports:
    def __init__(self):
        free = set()
        while len(free) < 3:
            free.add(free_port())
        self.rack, self.broker, self.console = free

    def put_into(self, text):
        ports = {"5020": self.rack, "1883": self.broker, "8080": self.console}
        return re.sub(rf"\b({'|'.join(ports)})\b", lambda usual: str(ports[usual[0]]), text)


class Terminal:
    """Where a reader would wait or answer a prompt, this does."""

    def __init__(self, folder, ports):
        self._ports, self._jobs = ports, {}
        self._log = folder / "terminal.log"
        self._log.write_text("")
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self._shell = subprocess.Popen(
            ["bash"],
            cwd=folder,
            env=os.environ | {"PATH": path, "no_proxy": "127.0.0.1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self._shell.stdin.write("exec 3>&1 >>terminal.log 2>&1\n")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._shell:
            os.killpg(self._shell.pid, signal.SIGKILL)

    @property
    def output(self):
        return self._log.read_text("utf-8")

    def type(self, line):
        """Returns what was printed meanwhile. A command that fails fails the test."""
        if line.startswith("sleep "):
            return ""
        before = len(self.output)
        pid = self._run(self._adapted(line))
        if line.endswith("&"):
            self._jobs[pid] = line
            self._wait_until_ready(line)
        elif waited := re.search(r"wait %(\S+)", line):
            self._jobs = {n: job for n, job in self._jobs.items() if not job.startswith(waited[1])}
        elif line.startswith("kill "):
            while self._jobs:
                self._run(f"wait {self._jobs.popitem()[0]}")
        return self.output[before:]

    def wait_until(self, condition):
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            for pid in self._jobs:
                self._run(f"kill -0 {pid}")
            assert time.monotonic() < deadline, self.output
            time.sleep(0.1)

    def _adapted(self, line):
        additions = {
            r"coldflex-sim rack": f"--port {self._ports.rack}",
            r"coldflex-cloud init": f"--broker-port {self._ports.broker}",
            r"coldflex-cloud run": f"--console-port {self._ports.console}",
            r"^mosquitto(?! -c)": f"-p {self._ports.broker}",
            r"coldflex-cloud user add": f"--password-stdin <<<'{PASSWORD}'",
            r"coldflex-cloud backtest": "--workers 1",
        }
        line = self._ports.put_into(line)
        for command, options in additions.items():
            line = re.sub(command, rf"\g<0> {options}", line)
        return line

    def _run(self, line):
        """Returns the id of the latest background job."""
        self._shell.stdin.write(f'{{ {line}\n}} </dev/null 3>&-; echo "$? $!" >&3\n')
        self._shell.stdin.flush()
        status, _, pid = self._shell.stdout.readline().strip().partition(" ")
        assert status == "0", f"{line}\n{self.output}"
        return pid

    def _wait_until_ready(self, line):
        if line.startswith("mosquitto"):
            wait_for_port(self._ports.broker)
        elif line.startswith("coldflex-sim rack"):
            self.wait_until(lambda: "Stop with Ctrl-C" in self.output)
        elif line.startswith("coldflex-cloud run"):
            self.wait_until(self._cloud_is_healthy)

    def _cloud_is_healthy(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with contextlib.suppress(OSError):
            direct.open(f"http://127.0.0.1:{self._ports.console}/healthz", timeout=10).close()
            return True
        return False
