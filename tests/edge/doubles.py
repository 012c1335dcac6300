"""Stand-ins for what surrounds a gateway, where a test has no need of the real thing."""

import resource
from contextlib import contextmanager

from coldflex_shared.link import Received


class LoopLink:
    """A Link whose other end is the test."""

    def __init__(self):
        self.connected, self.connections = True, 1
        self.sent, self._arrivals = [], []

    def send(self, message, site=None):
        if self.connected:
            self.sent.append(message)
        return self.connected

    def receive(self):
        arrivals, self._arrivals = self._arrivals, []
        return arrivals

    def deliver(self, message, retained=False):
        self._arrivals.append(Received(None, message, retained))

    def of(self, kind):
        return [message for message in self.sent if isinstance(message, kind)]


@contextmanager
def full_disk():
    """The kernel refuses this process every write to a file, even over existing bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
