"""The process in which `deadline.call_within` runs its calls."""

import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

ORPHAN_GRACE_S = 30.0


def serve(line: Connection) -> None:
    while True:
        seconds, function, args = line.recv()
        line.send("started")
        # Should the parent die first, the kernel ends a stuck solve.
        signal.setitimer(signal.ITIMER_REAL, seconds + ORPHAN_GRACE_S)
        began = time.monotonic()
        try:
            reply = (True, function(*args))
        except Exception as error:  # noqa: BLE001 - raised again in the parent
            reply = (False, error)
        signal.setitimer(signal.ITIMER_REAL, 0)
        line.send((*reply, time.monotonic() - began))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
