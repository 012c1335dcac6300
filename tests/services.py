"""Real programs that tests start, on loopback and free ports."""

import asyncio
import itertools
import os
import pwd
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest

from coldflex_shared.mqtt import BrokerSettings


def free_port():
    """Below those that clients are given, or a client could take it while its server restarts."""
    while True:
        port = 10_000 + secrets.randbelow(22_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def system_program(name):
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        pytest.skip(f"needs the system package {name}")
    return path


def our_program(name):
    return str(Path(sys.executable).with_name(name))


def wait_for_port(port, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            socket.create_connection(("127.0.0.1", port), timeout=1).close()
            return
        except OSError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.02)


async def until(condition, timeout_s=60):
    async with asyncio.timeout(timeout_s):
        while not condition():
            await asyncio.sleep(0.005)


class Mosquitto:
    """Open to anyone on a free port, or as `config` says, which must listen on `port`."""

    def __init__(self, folder, config=None, port=None):
        self.program = system_program("mosquitto")
        self.port = port or free_port()
        self.settings = BrokerSettings(port=self.port, retry_s=0.02)
        self.config, self.log = config or folder / "mosquitto.conf", folder / "mosquitto.log"
        if config is None:
            self.config.write_text(
                f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
            )
        self.process = None

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [self.program, "-c", self.config], stdout=log, stderr=log
            )
        wait_for_port(self.port)

    def stop(self):
        self.process.kill()
        self.process.wait()

    async def reload(self):
        before = self.log.read_text().count("Reloading config")
        self.process.send_signal(signal.SIGHUP)
        await until(lambda: self.log.read_text().count("Reloading config") > before)


class Postgres:
    """A server of our own. Unless `durable` it never waits for the disk."""

    def __init__(self, durable=False):
        self.programs = _postgres_programs()
        self.port, self.password = free_port(), secrets.token_hex(8)
        self.folder = Path(tempfile.mkdtemp(prefix="coldflex-postgres-"))
        self.process = None
        self._durable, self._numbers = durable, itertools.count()
        self._run_as = {"cwd": self.folder}
        (self.folder / "password").write_text(self.password)
        if os.geteuid() == 0:  # as whom it refuses to run
            nobody = pwd.getpwnam("nobody")
            self._run_as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (self.folder, self.folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        options = "-D data -U coldflex -A scram-sha-256 --pwfile password -E UTF8 --no-locale -N"
        command = [self.programs / "initdb", *options.split()]
        subprocess.run(command, check=True, capture_output=True, **self._run_as)

    def url(self, database="postgres"):
        return f"postgresql://coldflex:{self.password}@127.0.0.1:{self.port}/{database}"

    def start(self, timeout_s=120):
        settings = [f"port={self.port}", "listen_addresses=127.0.0.1", "unix_socket_directories="]
        if not self._durable:
            settings += ["fsync=off", "full_page_writes=off", "autovacuum=off"]
        command = [self.programs / "postgres", "-D", "data", *(f"-c{one}" for one in settings)]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self._run_as)
        deadline = time.monotonic() + timeout_s
        while True:
            try:
                return self.execute("SELECT 1")
            except psycopg.OperationalError:
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError((self.folder / "log").read_text()) from None
                time.sleep(0.05)

    def stop(self):
        """Without a checkpoint, so the next start is a crash recovery."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def execute(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as db:
            db.execute(statement)

    def new_database(self, template="template0"):
        name = f"fleet_{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return name

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)


def _postgres_programs():
    """Debian keeps them off the path."""
    found = sorted(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3])
    )
    initdb = found[-1] if found else shutil.which("initdb")
    if initdb is None:
        pytest.skip("needs the system package postgresql")
    return Path(initdb).parent
