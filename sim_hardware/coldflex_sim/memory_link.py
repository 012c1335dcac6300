"""Links that hand messages over directly, for simulations too large for a broker."""

from coldflex_shared.link import Received
from coldflex_shared.messages import Message
from coldflex_shared.topics import topic_of


class MemoryLink:
    """The cloud's end; `attach` makes a gateway's. Set `connected` to False to cut either off."""

    def __init__(self, site: str | None = None, cloud: "MemoryLink | None" = None) -> None:
        self.site = site
        self.connected = True
        self.connections = 1
        self._peers: dict[str | None, MemoryLink] = {} if cloud is None else {None: cloud}
        self._inbox: list[Received] = []

    def attach(self, site: str) -> "MemoryLink":
        self._peers[site] = MemoryLink(site, self)
        return self._peers[site]

    def send(self, message: Message, site: str | None = None) -> bool:
        if not self.connected:
            return False
        addressed = self.site is None and topic_of(message).per_site
        for peer in [self._peers.get(site)] if addressed else self._peers.values():
            if peer is not None and peer.connected:
                peer._inbox.append(Received(site or self.site, message))
        return True

    def receive(self) -> list[Received]:
        arrivals, self._inbox = self._inbox, []
        return arrivals
