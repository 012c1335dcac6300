"""A stand-in for Energi Data Service on loopback."""

import json
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


class PriceService(ThreadingHTTPServer):
    """Serves `records` by dataset, after any `faults` queued for it.

    A fault is (status, headers, body), or "silence" for a reply that never comes.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.records = defaultdict(list)
        self.faults = defaultdict(list)
        self.requests = defaultdict(list)
        self.page_cap = 0
        self.closing = threading.Event()

    def publish(self, dataset, column, start, minutes, prices, time_column="TimeUTC"):
        start_s = datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp()
        self.records[dataset] = [
            {
                time_column: f"{datetime.fromtimestamp(start_s + 60 * minutes * row, UTC):%FT%T}",
                "PriceArea": "DK2",
                column: price,
            }
            for row, price in enumerate(prices)
        ]

    def answer(self, dataset, query):
        if query.get("timezone") != "UTC" or len(query["start"]) != 16:
            return 400, {}, b"This stand-in takes times as yyyy-MM-ddTHH:mm in UTC"
        time_column = query["sort"].split()[0]
        wanted = json.loads(query.get("filter", "{}"))
        records = [
            record
            for record in self.records[dataset]
            if query["start"] <= record[time_column][:16] < query["end"]
            and all(record[key] in values for key, values in wanted.items())
        ]
        limit = self.page_cap or int(query.get("limit", 100))
        page = records[int(query.get("offset", 0)) :][: limit or None]
        reply = {"total": len(page), "limit": limit, "dataset": dataset, "records": page}
        return 200, {}, json.dumps(reply).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        dataset, query = url.path.removeprefix("/dataset/"), dict(parse_qsl(url.query))
        self.server.requests[dataset].append(query)
        faults = self.server.faults[dataset]
        reply = faults.pop(0) if faults else self.server.answer(dataset, query)
        if reply == "silence":
            self.server.closing.wait()
            return
        status, headers, body = reply
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def price_service():
    with PriceService() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
