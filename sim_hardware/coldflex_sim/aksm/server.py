"""The manager's HTTPS server, on loopback."""

import asyncio
import contextlib
import gzip
import hashlib
import ssl
import tempfile
from datetime import UTC, datetime
from http import HTTPStatus
from ipaddress import ip_address
from typing import Self
from xml.etree.ElementTree import Element, ParseError, fromstring, tostring

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from coldflex_shared.errors import InputError
from coldflex_sim.aksm.commands import MALFORMED, Commands, NotLoggedInError
from coldflex_sim.modbus.server import HOST

PATH = "/html/xml.cgi"
_MAX_REQUEST_BYTES = 64 * 1024
_COMPRESS_FROM_BYTES = 1024


class ManagerServer:
    """Port 0 takes a free port. The certificate follows from `seed`, so a pin stays good."""

    def __init__(self, commands: Commands, *, port: int = 0, seed: int = 0) -> None:
        self.commands = commands
        self.port = port
        self.requests = 0
        key = Ed25519PrivateKey.from_private_bytes(hashlib.sha256(str(seed).encode()).digest())
        certificate = _self_signed(key)
        self.fingerprint = certificate.fingerprint(hashes.SHA256()).hex()
        self.certificate_pem = certificate.public_bytes(serialization.Encoding.PEM)
        self._tls = _serving_with(key, self.certificate_pem)
        self._server: asyncio.Server | None = None

    @property
    def url(self) -> str:
        return f"https://{HOST}:{self.port}"

    async def start(self) -> None:
        try:
            self._server = await asyncio.start_server(self._serve, HOST, self.port, ssl=self._tls)
        except OSError:
            raise InputError(f"port {self.port}: cannot listen there; is it in use?") from None
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        """As in a reboot, every login is lost."""
        if self._server is not None:
            self._server.close()
            self._server = None
        self.commands.forget_logins()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        broken = (OSError, ValueError, asyncio.IncompleteReadError, asyncio.LimitOverrunError)
        with contextlib.closing(writer), contextlib.suppress(*broken):
            first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1").split("\r\n")
            pairs = (line.partition(":") for line in lines)
            headers = {name.lower(): text.strip() for name, _, text in pairs}
            size = min(int(headers.get("content-length", 0)), _MAX_REQUEST_BYTES)
            status, body = await self._answer(first, headers, await reader.readexactly(size))
            head = f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: text/xml\r\n"
            if len(body) >= _COMPRESS_FROM_BYTES and "gzip" in headers.get("accept-encoding", ""):
                head, body = head + "Content-Encoding: gzip\r\n", gzip.compress(body, 1)
            head += f"Content-Length: {len(body)}\r\nConnection: close\r\n\r\n"
            writer.write(head.encode() + body)
            await writer.drain()

    async def _answer(
        self, first_line: str, headers: dict[str, str], body: bytes
    ) -> tuple[HTTPStatus, bytes]:
        self.requests += 1
        if first_line.split()[:2] != ["POST", PATH]:
            return HTTPStatus.NOT_FOUND, b""
        try:
            reply = await self.commands.answer(fromstring(body), headers.get("aksm-auth"))
        except ParseError:
            reply = Element("resp", error=str(MALFORMED))
        except NotLoggedInError:
            return HTTPStatus.UNAUTHORIZED, b""
        return HTTPStatus.OK, tostring(reply, "utf-8", xml_declaration=True)

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()


def _self_signed(key: Ed25519PrivateKey) -> x509.Certificate:
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "Simulated AK-SM")])
    valid = datetime(2020, 1, 1, tzinfo=UTC), datetime(2099, 1, 1, tzinfo=UTC)
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address(HOST))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
    return builder.add_extension(address, critical=False).sign(key, None)


def _serving_with(key: Ed25519PrivateKey, certificate_pem: bytes) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    key_pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    with tempfile.NamedTemporaryFile() as file:
        file.write(key_pem + certificate_pem)
        file.flush()
        context.load_cert_chain(file.name)
    return context
