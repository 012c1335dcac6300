"""One POST to a manager. Nothing is sent before its certificate has been recognised."""

import asyncio
import contextlib
import hashlib
import http.client
import socket
import ssl
from collections.abc import Mapping
from urllib.parse import urlsplit

from coldflex_edge.devices.aksm.replies import MAX_REPLY_BYTES
from coldflex_edge.devices.line import LineSettings, UnreachableError
from coldflex_shared.errors import InputError

_USUAL_PATH = "/html/xml.cgi"


def tls_context(line: LineSettings) -> ssl.SSLContext | None:
    """With `ca_file` the chain and the name are checked. A fingerprint takes the place of both."""
    if not line.is_encrypted:
        return None
    if line.ca_file is None:
        return _unverifying()
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(line.ca_file)
    except OSError:
        raise InputError(f"ca_file: {line.ca_file} is missing, or is no PEM certificate") from None
    return context


def _unverifying() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def fetch_fingerprint(url: str, timeout_s: float) -> str:
    """Of the certificate that the address shows now, for a person to accept."""
    with contextlib.closing(_connection(url, _unverifying(), timeout_s)) as connection:
        try:
            connection.connect()
        except (OSError, UnicodeError) as error:
            raise _unreachable(url, error) from None
        return _fingerprint(connection)


class Web:
    """Each request has its own connection, as a manager closes them anyway."""

    def __init__(self, line: LineSettings) -> None:
        self._line = line
        self._tls = tls_context(line)

    async def post(self, body: bytes, headers: Mapping[str, str]) -> tuple[int, bytes]:
        line = self._line
        connection = _connection(line.address, self._tls, line.patience_s)
        sockets: list[socket.socket] = []
        try:
            async with asyncio.timeout(line.patience_s):
                return await asyncio.to_thread(self._post, connection, sockets, body, headers)
        except (OSError, UnicodeError, http.client.HTTPException) as error:
            raise _unreachable(line.address, error) from None
        finally:
            for opened in sockets:  # frees a thread that a trickling reply would hold for ever
                with contextlib.suppress(OSError):
                    opened.shutdown(socket.SHUT_RDWR)

    def _post(
        self,
        connection: http.client.HTTPConnection,
        sockets: list[socket.socket],
        body: bytes,
        headers: Mapping[str, str],
    ) -> tuple[int, bytes]:
        line = self._line
        with contextlib.closing(connection):
            connection.connect()
            sockets.append(connection.sock)
            if line.fingerprint and (shown := _fingerprint(connection)) != line.fingerprint:
                raise UnreachableError(
                    f"{line.address} shows another certificate ({shown}) than the pinned one; "
                    "if the manager has a new one, put that in as the line's fingerprint"
                )
            usual = {"Content-Type": "text/xml", "Accept-Encoding": "gzip", "Connection": "close"}
            path = urlsplit(line.address).path or _USUAL_PATH
            connection.request("POST", path, body, usual | dict(headers))
            with connection.getresponse() as response:
                return response.status, response.read(MAX_REPLY_BYTES + 1)


def _connection(url: str, tls: ssl.SSLContext | None, wait_s: float) -> http.client.HTTPConnection:
    place = urlsplit(url).netloc
    if tls is None:
        return http.client.HTTPConnection(place, timeout=wait_s)
    return http.client.HTTPSConnection(place, timeout=wait_s, context=tls)


def _fingerprint(connection: http.client.HTTPConnection) -> str:
    assert isinstance(connection.sock, ssl.SSLSocket)
    return hashlib.sha256(connection.sock.getpeercert(binary_form=True) or b"").hexdigest()


def _unreachable(url: str, error: Exception) -> UnreachableError:
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"ca_file does not vouch for its certificate ({error.verify_message})"
    elif isinstance(error, ssl.SSLError):
        cause = f"it does not speak TLS 1.2 or later on this port ({error.reason})"
    elif isinstance(error, TimeoutError):
        cause = "no answer in time"
    elif isinstance(error, http.client.HTTPException | ConnectionResetError):
        cause = "it hung up, or does not speak HTTP on this port"
    else:
        cause = "wrong host or port, or nothing is running there"
    return UnreachableError(f"cannot connect to {url}: {cause}")
