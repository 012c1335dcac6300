"""The gateways' answers to one question, as arrays."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coldflex_shared.arrays import Bools, Floats
from coldflex_shared.messages import Answer, Direction, Question


@dataclass(frozen=True, eq=False)
class Answers:
    """Arrays run over the fleet's sites, and are zero for those that gave no usable answer."""

    question: Question
    answered: Bools
    series_kw: dict[str, Floats]
    """`power`, `up` or `down`, as far as they were asked for: [site, scenario, quarter]."""
    stored_kwh: Floats
    """[site, scenario]"""

    @classmethod
    def of(
        cls, question: Question, sites: Sequence[str], answers: Iterable[tuple[str, Answer]]
    ) -> Self:
        """An answer that does not cover every scenario and quarter is left out."""
        rows, scenarios = {site: row for row, site in enumerate(sites)}, question.scenarios
        shape = (len(sites), len(scenarios), len(scenarios[0].price_eur_per_mwh))
        names = ["power"] if question.about == "power" else question.priced_directions
        series_kw = {name: np.zeros(shape) for name in names}
        answered, stored_kwh = np.zeros(len(sites), dtype=bool), np.zeros(shape[:2])
        for site, answer in answers:
            given = {n: [getattr(one, f"{n}_kw") for one in answer.outcomes] for n in names}
            lengths = [[len(kw) for kw in by_scenario] for by_scenario in given.values()]
            if site in rows and lengths == [[shape[2]] * shape[1]] * len(names):
                answered[rows[site]] = True
                stored_kwh[rows[site]] = [outcome.stored_kwh for outcome in answer.outcomes]
                for name, by_scenario in given.items():
                    series_kw[name][rows[site]] = by_scenario
        return cls(question, answered, series_kw, stored_kwh)

    def ladder(self, way: Direction) -> tuple[Floats, Floats]:
        """The capacity prices asked, and the headroom as [price, spot scenario, site, quarter]."""
        other: Direction = "down" if way == "up" else "up"
        by_price = defaultdict(list)
        for index, scenario in enumerate(self.question.scenarios):
            if not getattr(scenario, f"{other}_eur_per_mw_h"):
                by_price[getattr(scenario, f"{way}_eur_per_mw_h")].append(index)
        prices = sorted(by_price)
        held_kw = self.series_kw[way][:, [by_price[price] for price in prices]]
        return np.array(prices), held_kw.transpose(1, 2, 0, 3)
