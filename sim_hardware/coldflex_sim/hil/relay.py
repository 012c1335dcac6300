"""A TCP relay in front of a broker, which lets any broker fail in the same ways."""

import asyncio
from contextlib import closing, suppress

from coldflex_sim.modbus.server import HOST


class Relay:
    """It takes a free port at its first start, and keeps it."""

    def __init__(self) -> None:
        self.port = 0
        self.accepted = 0
        self.silent = False
        """Connections are accepted, and all that they send is lost."""
        self._server: asyncio.Server | None = None
        self._carrying: set[asyncio.Task[None]] = set()

    async def start(self, to_host: str, to_port: int) -> None:
        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self.accepted += 1
            self._carrying.add(task := asyncio.create_task(serve(reader, writer)))
            task.add_done_callback(self._carrying.discard)
            task.add_done_callback(lambda _: writer.close())

        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            from_broker, to_broker = await asyncio.open_connection(to_host, to_port)
            await asyncio.gather(self._carry(reader, to_broker), self._carry(from_broker, writer))

        self.silent = False
        self._server = await asyncio.start_server(accept, HOST, self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        """Close the port and drop every connection."""
        if self._server is not None:
            self._server.close()
            self._server = None
        for task in self._carrying:
            task.cancel()
        await asyncio.gather(*self._carrying, return_exceptions=True)

    async def _carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(ConnectionError):
            while chunk := await reader.read(65536):
                if not self.silent:
                    writer.write(chunk)
