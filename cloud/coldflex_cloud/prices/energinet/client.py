"""Asking Energi Data Service for the records of one dataset and period."""

import asyncio
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path

import httpx

from coldflex_cloud.prices.energinet.cache import Record, start_of
from coldflex_cloud.prices.energinet.datasets import Dataset
from coldflex_cloud.prices.rows import read_price_table
from coldflex_shared.errors import InputError
from coldflex_shared.tables.reader import MAX_TABLE_BYTES, parse_table
from coldflex_shared.timegrid import DAY

_USUAL_PAUSE_S = 60.0


class FetchError(Exception):
    """The service gave no usable answer, and asking again would not help."""


class PassingError(FetchError):
    """The service gave no usable answer this time."""


class RateLimited(FetchError):
    def __init__(self, pause_s: float) -> None:
        super().__init__(f"the service's rate limit asks for a pause of {pause_s:.0f} s")
        self.pause_s = pause_s


@dataclass(frozen=True)
class Page:
    records: dict[datetime, Record]
    # Where the next page starts, if the service cut this one off at a limit.
    next_offset: int | None


@dataclass(frozen=True)
class Query:
    dataset: Dataset
    zone: str
    start: datetime
    end: datetime
    offset: int = 0

    def parameters(self) -> dict[str, str]:
        zone_filter = {"filter": json.dumps({"PriceArea": [self.zone]}, separators=(",", ":"))}
        return {
            "start": f"{self.start:%Y-%m-%dT%H:%M}",
            "end": f"{self.end:%Y-%m-%dT%H:%M}",
            "timezone": "UTC",
            "sort": f"{self.dataset.time_column} asc",
            "offset": str(self.offset),
            "limit": "0",
        } | (zone_filter if self.dataset.has_zone_column else {})


def open_client(base_url: str) -> httpx.AsyncClient:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(base_url)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 65536:
            return httpx.AsyncClient(base_url=url, timeout=None)
    raise InputError("the price service's address must look like https://host")


async def get_page(http: httpx.AsyncClient, query: Query, now: datetime, timeout_s: float) -> Page:
    # One deadline for the whole reply: httpx's own would wait for ever on one that trickles in.
    try:
        async with (
            asyncio.timeout(timeout_s),
            http.stream("GET", f"dataset/{query.dataset.name}", params=query.parameters()) as reply,
        ):
            body = await _read_body(reply)
    except TimeoutError:
        raise PassingError(f"no whole answer within {timeout_s:g} s") from None
    except httpx.HTTPError as error:
        raise PassingError(f"the connection failed ({error or type(error).__name__})") from None
    if reply.status_code != httpx.codes.OK:
        raise _refusal(reply, body[:300].decode(errors="replace"), now)
    return await asyncio.to_thread(_parse_page, query, body)


async def _read_body(reply: httpx.Response) -> bytes:
    body = bytearray()
    async for chunk in reply.aiter_bytes():
        body += chunk
        if len(body) > MAX_TABLE_BYTES:
            raise FetchError("the reply is far larger than the period can explain")
    return bytes(body)


def _refusal(reply: httpx.Response, text: str, now: datetime) -> FetchError:
    retry_after = reply.headers.get("Retry-After", "").strip()
    if reply.status_code == httpx.codes.TOO_MANY_REQUESTS or retry_after:
        return RateLimited(min(max(_pause_s(retry_after, text, now), 1.0), DAY.total_seconds()))
    said = "" if text.lstrip().startswith("<") else " ".join(text.split())
    cause = f"HTTP {reply.status_code} {reply.reason_phrase}" + (f": {said}" if said else "")
    return PassingError(cause) if reply.is_server_error else FetchError(cause)


def _pause_s(retry_after: str, text: str, now: datetime) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(ValueError):
        until = parsedate_to_datetime(retry_after)
        return (until.replace(tzinfo=until.tzinfo or UTC) - now).total_seconds()
    in_body = re.search(r"in (\d+) seconds", text)
    return float(in_body[1]) if in_body else _USUAL_PAUSE_S


def _parse_page(query: Query, body: bytes) -> Page:
    """Only what the price reader accepts may enter the cache, or it would spoil every load."""
    try:
        reply = json.loads(body)
    except ValueError:
        raise PassingError("the reply is cut short, or not JSON") from None
    try:
        read_price_table(parse_table(Path("the reply"), body), query.zone)
        records = [r for r in reply["records"] if r.get("PriceArea", query.zone) == query.zone]
        by_start = {start_of(record, query.dataset): record for record in records}
    except InputError as error:
        raise FetchError(str(error)) from None
    except (KeyError, TypeError, ValueError):
        raise FetchError(f"the reply has no records with a {query.dataset.time_column}") from None
    count = len(reply["records"])
    return Page(
        {start: record for start, record in by_start.items() if query.start <= start < query.end},
        next_offset=query.offset + count if 0 < count == reply.get("limit") else None,
    )
