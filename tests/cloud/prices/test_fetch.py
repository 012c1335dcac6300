import json
import os
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from coldflex_cloud.cli import app
from coldflex_cloud.prices.fetch import Patience, fetch_prices, refresh_prices
from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import CREDIT, Series
from coldflex_shared.clock import ManualClock
from coldflex_shared.errors import InputError
from tests.cloud.prices.service import price_service

DAY = date(2026, 2, 10)
SPOT = "DayAheadPrices"
PRICES = [float(quarter) for quarter in range(96)]
NEXT_MORNING = datetime(2026, 2, 11, 8, tzinfo=UTC)
LIMITED = b'{"statusCode":429,"message":"Rate limit is exceeded. Try again in 205 seconds."}'


def publish_spot(service, prices):
    service.publish(SPOT, "DayAheadPriceEUR", "2026-02-09T23:00", 15, prices)


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with price_service() as server:
        publish_spot(server, PRICES)
        yield server


@pytest.fixture
def clock():
    return ManualClock(NEXT_MORNING)


@pytest.fixture
def fetch(service, clock, tmp_path):
    async def fetch(first=DAY, last=DAY, **options):
        results = await fetch_prices(tmp_path, "DK2", first, last, clock, service.url, **options)
        return {result.dataset: result for result in results}

    return fetch


def cached_spot(folder, day=DAY):
    return load_prices([folder], "DK2").day(Series.SPOT, day).tolist()


@pytest.mark.parametrize(
    ("name", "day", "series", "column", "repeats"),
    [
        ("DayAheadPrices__dst_end", "2025-10-26", Series.SPOT, "DayAheadPriceEUR", 1),
        ("Elspotprices__dst_end", "2024-10-27", Series.SPOT, "SpotPriceEUR", 4),
        ("mFRRCapacityMarket__dst_start", "2026-03-29", Series.CAPACITY_UP, "UpPriceEUR", 4),
    ],
)
async def test_real_replies_on_clock_change_days(
    reference_data, service, fetch, clock, tmp_path, name, day, series, column, repeats
):
    body = (reference_data / "api-replies" / f"{name}.json").read_bytes()
    dataset, day = name.split("__")[0], date.fromisoformat(day)
    service.faults[dataset] = [(200, {}, body)]
    clock.advance(timedelta(days=100).total_seconds())
    assert (await fetch(day, day))[dataset].missing == 0
    expected = [r[column] for r in json.loads(body)["records"] if r["PriceArea"] == "DK2"]
    cached = load_prices([tmp_path], "DK2").day(series, day)
    np.testing.assert_array_equal(cached, np.repeat(expected, repeats))


async def test_empty_reply_is_reported_and_asked_again(reference_data, service, fetch):
    empty = (reference_data / "api-replies" / "DayAheadPrices__empty.json").read_bytes()
    service.faults[SPOT] = [(200, {}, empty)]
    assert (await fetch())[SPOT].missing == 96
    assert (await fetch())[SPOT].new == 96


async def test_each_period_goes_to_its_dataset_in_few_requests(service, fetch):
    await fetch(date(2023, 6, 1), date(2025, 10, 2))
    assert {
        name: (q[0]["start"], q[-1]["end"], len(q)) for name, q in service.requests.items()
    } == {
        "Elspotprices": ("2023-05-31T22:00", "2025-09-30T22:00", 3),
        "DayAheadPrices": ("2025-09-30T22:00", "2025-10-02T22:00", 1),
        "MfrrReservesDK2": ("2023-05-31T22:00", "2023-06-20T22:00", 1),
        "mFRRCapacityMarket": ("2023-06-20T22:00", "2025-10-02T22:00", 3),
        "RegulatingBalancePowerdata": ("2023-05-31T22:00", "2025-03-04T12:00", 2),
        "MfrrEnergyActivationMarket": ("2025-03-03T23:00", "2025-10-02T22:00", 1),
        "ImbalancePrice": ("2025-03-04T11:15", "2025-10-02T22:00", 1),
    }
    assert "filter" not in service.requests["MfrrReservesDK2"][0]


async def test_capped_reply_is_paged(service, fetch, tmp_path):
    service.page_cap = 40
    await fetch()
    assert [query["offset"] for query in service.requests[SPOT]] == ["0", "40", "80"]
    assert cached_spot(tmp_path) == PRICES


async def test_partial_day_is_completed_later(service, fetch, tmp_path):
    publish_spot(service, [*PRICES[:50], None, None])
    assert (await fetch())[SPOT].missing == 46
    publish_spot(service, PRICES)
    assert (await fetch())[SPOT].new == 46
    assert cached_spot(tmp_path) == PRICES


async def test_rows_are_revised_until_settlement_is_final(service, fetch, clock, tmp_path):
    await fetch()
    await fetch()
    assert len(service.requests[SPOT]) == 1
    publish_spot(service, [-5.0, None, *PRICES[2:]])
    clock.advance(timedelta(days=20).total_seconds())
    assert (await fetch())[SPOT].revised == 1
    assert cached_spot(tmp_path) == [-5.0, *PRICES[1:]]
    clock.advance(timedelta(days=20).total_seconds())
    await fetch()
    assert len(service.requests[SPOT]) == 2
    await fetch(again=True)
    assert len(service.requests[SPOT]) == 3


async def test_unpublished_day_is_not_asked_for(service, fetch):
    tomorrow = date(2026, 2, 12)
    spot = (await fetch(tomorrow, tomorrow))[SPOT]
    assert (spot.unpublished, spot.missing, spot.error) == (96, 0, None)
    assert set(service.requests) == {"mFRRCapacityMarket"}


@pytest.mark.parametrize(
    ("headers", "pause_s"),
    [
        ({"Retry-After": "30"}, 30),
        ({"Retry-After": "Wed, 11 Feb 2026 08:01:00 GMT"}, 60),
        ({}, 205),
    ],
)
async def test_rate_limit_is_waited_out(service, fetch, clock, headers, pause_s):
    service.faults[SPOT] = [(429, headers, LIMITED)]
    assert (await fetch())[SPOT].new == 96
    assert clock.monotonic() == pause_s


@pytest.mark.parametrize(
    "fault",
    [(503, {}, b"<html>"), (200, {}, b'{"records":[{"Ti'), (200, {"Content-Length": 999}, b"{")],
)
async def test_passing_fault_is_retried(service, fetch, fault):
    service.faults[SPOT] = [fault, fault]
    assert (await fetch())[SPOT].new == 96


async def test_silence_times_out(service, fetch):
    service.faults[SPOT] = ["silence"]
    results = await fetch(patience=Patience(timeout_s=0.2, attempts=1))
    assert results[SPOT].error == "no whole answer within 0.2 s"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((400, {}, b"Invalid column"), "HTTP 400 Bad Request: Invalid column"),
        ((404, {}, b""), "HTTP 404"),
        ((429, {"Retry-After": "7200"}, LIMITED), "pause of 7200 s"),
        ((200, {}, b'{"records":[{"TimeUTC":"2026-02-10T10:00","DayAheadPriceEUR":"x"}]}'), "'x'"),
    ],
)
async def test_lasting_fault_is_reported_and_spoils_nothing(service, fetch, tmp_path, fault, cause):
    await fetch()
    service.faults[SPOT] = [fault]
    results = await fetch(again=True)
    assert cause in results.pop(SPOT).error
    assert [result.error for result in results.values()] == [None] * 3
    assert len(service.requests[SPOT]) == 2
    assert cached_spot(tmp_path) == PRICES


async def test_schedule_never_waits_but_keeps_the_pause_between_calls(service, tmp_path):
    service.faults[SPOT] = [(429, {"Retry-After": "205"}, LIMITED)]
    for seconds, requests in ((0, 1), (200, 1), (206, 2)):
        now = NEXT_MORNING + timedelta(seconds=seconds)
        await refresh_prices(tmp_path, "DK2", now, service.url, history_days=5)
        assert len(service.requests[SPOT]) == requests
    assert cached_spot(tmp_path) == PRICES


async def test_schedule_leaves_old_gaps_alone_for_a_while(service, tmp_path):
    for minutes in (0, 15):
        now = NEXT_MORNING + timedelta(minutes=minutes)
        await refresh_prices(tmp_path, "DK2", now, service.url, history_days=5)
    starts = [query["start"] for query in service.requests[SPOT]]
    assert starts == ["2026-02-05T23:00", "2026-02-10T23:00"]


async def test_failed_write_leaves_the_old_file(service, fetch, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    await fetch()
    publish_spot(service, [1.0] * 96)
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in (await fetch(again=True))[SPOT].error
    assert [path.name for path in (tmp_path / "DK2").iterdir()] == [f"{SPOT}_2026-02.json"]
    assert cached_spot(tmp_path) == PRICES


async def test_damaged_cache_is_replaced_but_a_newer_one_is_not(fetch, tmp_path):
    await fetch()
    month = tmp_path / "DK2" / f"{SPOT}_2026-02.json"
    month.write_text(month.read_text()[:500])
    await fetch()
    assert cached_spot(tmp_path) == PRICES
    month.write_text(month.read_text().replace('"version":1', '"version":2'))
    with pytest.raises(InputError, match="another version"):
        await fetch()


def test_command_reports_credits_and_fails_with_status_1(service, tmp_path):
    service.faults["ImbalancePrice"] = [(404, {}, b"")]
    period = ["--zone", "dk2", "--from", "2026-02-10", "--to", "2026-02-10"]
    places = ["--cache", str(tmp_path), "--base-url", service.url]
    result = CliRunner().invoke(app, ["prices", "fetch", *period, *places])
    assert result.exit_code == 1
    assert result.stdout.splitlines()[1].split() == [SPOT, "96", "96", "0", "0", "0"]
    assert CREDIT in result.stdout
    assert "error: ImbalancePrice: HTTP 404" in result.stderr
    assert cached_spot(tmp_path) == PRICES
