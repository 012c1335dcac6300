from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pytest

from coldflex_cloud.markets.book_file import read_order_book
from coldflex_cloud.markets.imbalance import expected_prices, settled_prices
from coldflex_cloud.markets.order_book import BookOrder, Listing, RecordedBook
from coldflex_cloud.markets.simulated_exchange import SimulatedExchange
from coldflex_cloud.models.curtailment.response import Response
from coldflex_cloud.prices.history import PriceHistory, Series
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_cloud.research.intraday.rolling import Replay, Resource
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, HOUR, MINUTE, QUARTER, day_start

D = date(2025, 6, 10)
TEN = datetime(2025, 6, 10, 10, tzinfo=UTC)
BOOK = """\
order_id,delivery_utc,minutes,side,price_eur_per_mwh,volume_mw,partial,posted_utc,removed_utc
a,2025-06-10 10:00,15,buy,51.5,1.2,no,2025-06-10 07:00,2025-06-10 08:00
b,2025-06-10 10:00,15,Sell,-3,0.4,yes,2025-06-10 07:30,
c,2025-06-10 10:00,60,sell,70,5,,2025-06-10 07:00,
"""


def book_of(tmp_path, text=BOOK, **options):
    (tmp_path / "book.csv").write_text(text)
    return read_order_book(tmp_path / "book.csv", "DK2", **options)


@pytest.mark.parametrize(
    ("minutes_before", "ids"), [(181, ""), (180, "a"), (140, "ab"), (120, "b"), (60, "")]
)
def test_an_order_is_open_from_posting_until_removal_or_the_gate(tmp_path, minutes_before, ids):
    orders = book_of(tmp_path).open_orders(TEN - minutes_before * MINUTE, TEN, 4, QUARTER)
    assert "".join(order.id for order in orders) == ids


def test_a_danish_spreadsheets_book_is_read_alike(tmp_path):
    danish = BOOK.replace(",", ";").replace(".", ",").replace("_utc", "").replace(" 10:", " 12:")
    (order, _) = book_of(tmp_path, danish).open_orders(TEN - 4.2 * HOUR, TEN, 1, QUARTER)
    assert order == BookOrder("a", TEN, QUARTER, "buy", 51.5, 1200.0, False)


def test_an_order_that_no_feed_confirms_goes_stale(tmp_path):
    book = book_of(tmp_path, stale_after=QUARTER)
    assert [one.id for one in book.open_orders(TEN - 130 * MINUTE, TEN, 1, QUARTER)] == ["a"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Sell", "hold", "line 3, column side: 'hold' must be one of buy"),
        ("0.4", "-0.4", "line 3, column volume_mw"),
        ("51.5", "", "line 2, column price_eur_per_mwh"),
        ("b,2025", "a,2025", "line 3, column order_id: 'a' is also on line 2"),
        ("10:00,60", "10:15,60", "line 4, column delivery_utc: no 60 minute period"),
        ("06-10 08:00", "06-10 06:00", "line 2, column removed_utc: is before"),
        ("volume_mw", "volume", "no column 'volume_mw'"),
    ],
)
def test_a_bad_book_names_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        book_of(tmp_path, BOOK.replace(old, new))


def test_the_simulated_book_knows_no_unpublished_price_and_holds_no_bargain():
    prices, now = synthetic_prices("DK2", D - DAY, D, 1), TEN - 65 * MINUTE
    imbalance = prices.values[Series.IMBALANCE].copy()
    imbalance[(now - 30 * MINUTE - prices.start) // QUARTER :] += 500
    changed = replace(prices, values={**prices.values, Series.IMBALANCE: imbalance})
    orders, others = (
        SimulatedExchange(history.known_at, 5.0).open_orders(now, TEN, 28, QUARTER)
        for history in (prices, changed)
    )
    assert orders == others and len(orders) == 28 * 10
    spot = prices.window(Series.SPOT, TEN, 28)
    expected = expected_prices(prices.known_at(now), now, TEN, spot, "single").short
    for order in orders:
        above = order.price_eur_per_mwh - expected[(order.delivery - TEN) // QUARTER]
        assert (above if order.side == "sell" else -above) > 4.99


def flat_prices(spot, imbalance):
    values = {Series.SPOT: np.full(192, spot), Series.IMBALANCE: np.full(192, imbalance)}
    return PriceHistory("DK2", day_start(D - DAY), values, synthetic=True)


@pytest.mark.parametrize(("pricing", "short", "long"), [("single", 40, 40), ("dual", 40, 30)])
def test_under_two_prices_a_helpful_imbalance_gets_only_spot(pricing, short, long):
    settled = settled_prices(flat_prices(30.0, 40.0), TEN, 1, pricing)
    assert (settled.short[0], settled.long[0]) == (short, long)


def test_a_rolling_day_accepts_each_order_once_and_pays_for_what_it_then_lacks():
    """The paper's example with its sequel: 50 EUR/MWh is bid at 07:00, and 60 an hour later."""
    listings = [
        Listing(BookOrder(f"at {price}", TEN, HOUR, "buy", price, 10_000.0), TEN - before * HOUR)
        for price, before in ((50.0, 4), (60.0, 3))
    ]
    always = Resource((10_000.0,), (30 * HOUR,), HOUR)
    book, certain = RecordedBook(listings, synthetic=True), Response.certain()
    replay = Replay(flat_prices(30.0, 40.0), book, (D,), HOUR, "dual", always)
    trading = replay.trade(certain, certain)
    assert replay.revenue_eur(trading, certain) == pytest.approx(24 * 300 + 500 + 600 - 2 * 400)
