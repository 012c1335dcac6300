"""Study: selling uncertain curtailment day-ahead and intraday, for 3,000 stores."""

from datetime import date, timedelta
from typing import get_args

import numpy as np
from plotly.graph_objects import Figure

from coldflex_cloud.markets.book_file import read_order_book
from coldflex_cloud.markets.imbalance import Pricing
from coldflex_cloud.markets.order_book import OrderBook
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.markets.simulated_exchange import SimulatedExchange
from coldflex_cloud.prices.history import Series
from coldflex_cloud.reports.page import Chart
from coldflex_cloud.research.intraday.rolling import Replay
from coldflex_cloud.research.studies.curtailment import (
    FORECASTS,
    RESOURCE,
    STORES,
    VARIATIONS,
    Week,
    compare,
    true_response,
)
from coldflex_cloud.research.studies.report import Finding, Setup, Study
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, HOUR, QUARTER, days_between

WEEKS = 4
OPTIONS = ("order_book", "samples")
_PRICING_NAMES = {"dual": "two prices", "single": "one price"}


def run(setup: Setup) -> Study:
    (book, length), weeks = _book(setup), _weeks(setup)
    results = {
        pricing: [compare(Replay(setup.prices, book, w, length, pricing, RESOURCE)) for w in weeks]
        for pricing in reversed(get_args(Pricing))
    }
    per_store = {
        pricing: _mean(found, "markets", "time-varying", "perfect") / STORES
        for pricing, found in results.items()
    }
    books = "synthetic" if book.synthetic else f"from {setup.order_book}"
    return Study(
        title="Day-ahead and intraday trading of uncertain curtailment",
        paper="O'Connell et al., “Trading flexible electricity consumption in spot markets under "
        "demand response uncertainty”",
        findings=[
            *(one for pricing, found in results.items() for one in _findings(pricing, found)),
            Finding(
                "Revenue per store and week",
                "30 to 37 EUR, in 2012",
                "; ".join(f"{eur:.0f} EUR, {_PRICING_NAMES[p]}" for p, eur in per_store.items()),
            ),
        ],
        figures={
            "stores": STORES,
            "synthetic_order_book": book.synthetic,
            "weeks": [[str(week[0]), str(week[-1])] for week in weeks],
            "revenue_eur_per_week": results,
        },
        sections=[
            *(chart for p, found in results.items() for chart in _charts(p, found, weeks)),
            _states_chart(),
        ],
        notes=[
            f"Order books are {books}. The response distributions are made up after the paper's "
            "description, which gives no numbers; so is the rest of one hour.",
            "As in the paper, curtailed energy is never bought back. A real store must, so these "
            "revenues are far above what refrigeration can earn.",
        ],
    )


def _book(setup: Setup) -> tuple[OrderBook, timedelta]:
    if setup.order_book is None:
        spread = MarketRules().intraday_spread_eur_per_mwh
        return SimulatedExchange(setup.prices.known_at, spread, 0.0, setup.seed), HOUR
    book = read_order_book(setup.order_book, setup.prices.zone)
    for length in (HOUR, QUARTER):
        if length in book.lengths:
            return book, length
    raise InputError(f"{setup.order_book}: no orders of 60 or 15 minutes in {setup.prices.zone}")


def _weeks(setup: Setup) -> list[tuple[date, ...]]:
    """Spread evenly over the whole weeks that have all prices; failing those, the longest run."""

    def has(day: date, series: Series) -> bool:
        return not np.isnan(setup.prices.day(series, day)).any()

    runs: list[list[date]] = []
    for day in days_between(setup.first, setup.last):
        if has(day - DAY, Series.SPOT) and has(day, Series.SPOT) and has(day, Series.IMBALANCE):
            if not runs or len(runs[-1]) == 7 or runs[-1][-1] != day - DAY:
                runs.append([])
            runs[-1].append(day)
    if not runs:
        raise InputError(
            f"no day from {setup.first} to {setup.last} has spot and imbalance prices, "
            "and spot prices on the day before"
        )
    longest = max(map(len, runs))
    whole = [tuple(run) for run in runs if len(run) == longest]
    count = min(setup.samples or WEEKS, len(whole))
    return [whole[(2 * index + 1) * len(whole) // (2 * count)] for index in range(count)]


def _mean(weeks: list[Week], comparison: str, group: str, case: str) -> float:
    return float(np.mean([week[comparison][group][case] for week in weeks]))


def _findings(pricing: Pricing, weeks: list[Week]) -> list[Finding]:
    gains = np.array(
        [
            cases[forecast] - cases["intraday only"]
            for week in weeks
            for cases in week["markets"].values()
            for forecast in FORECASTS
        ]
    )
    by_variation = {
        name: _mean(weeks, "distributions", name, "time-varying") for name in VARIATIONS
    }
    changes = [
        abs(cases["shape ignored"] / cases["time-varying"] - 1)
        for week in weeks
        for cases in week["distributions"].values()
        if cases["time-varying"] > 0
    ]
    name = _PRICING_NAMES[pricing]
    return [
        Finding(
            f"Day-ahead and intraday beat intraday alone ({name})",
            "in most cases" if pricing == "dual" else "not studied",
            f"in {(gains > 0).sum()} of {len(gains)} cases; on average {gains.mean():+,.0f} EUR "
            "a week",
        ),
        Finding(
            f"Revenue as the response varies more over the day ({name})",
            "falls" if pricing == "dual" else "not studied",
            ", ".join(f"{how} {eur:,.0f}" for how, eur in by_variation.items()) + " EUR a week",
        ),
        Finding(
            f"Change in revenue when the daily shape is ignored ({name})",
            "under 4 %" if pricing == "dual" else "not studied",
            f"at most {100 * max(changes):.1f} %" if changes else "undefined: nothing is earned",
        ),
    ]


def _charts(pricing: Pricing, found: list[Week], weeks: list[tuple[date, ...]]) -> list[Chart]:
    markets, shapes = Figure(), Figure()
    for case in found[0]["markets"]["time-varying"]:
        revenue = [week["markets"]["time-varying"][case] for week in found]
        markets.add_bar(x=[f"from {week[0]}" for week in weeks], y=revenue, name=case)
    for case in found[0]["distributions"]["base"]:
        revenue = [_mean(found, "distributions", name, case) for name in VARIATIONS]
        shapes.add_bar(x=list(VARIATIONS), y=revenue, name=case)
    for figure in (markets, shapes):
        figure.update_layout(yaxis_title="Expected revenue, EUR a week")
    name = _PRICING_NAMES[pricing]
    return [
        Chart(f"By the day-ahead forecast of the response, {name}", markets),
        Chart(f"By the response's distribution, intraday alone, {name}", shapes),
    ]


def _states_chart() -> Chart:
    figure = Figure(layout={"xaxis_title": "Hour", "yaxis_title": "Probability of full response"})
    for name in VARIATIONS:
        figure.add_scatter(y=true_response(name, HOUR).state_probabilities[:, 0], name=name)
    return Chart("The made-up response distributions", figure)
