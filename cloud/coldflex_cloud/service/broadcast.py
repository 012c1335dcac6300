"""What the stores are told ahead of time: the prices, the reserve to hold, and the questions."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import sqlalchemy as sa

from coldflex_cloud.decisions.signal import (
    paid_eur_per_mw_h,
    share_reserve_kw,
    shortfall_eur_per_mw_h,
)
from coldflex_cloud.markets.products import DIRECTIONS
from coldflex_cloud.models.fleet import Fleet
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.context import Context
from coldflex_cloud.service.jobs.capacity import read_asked
from coldflex_cloud.service.jobs.questions import answering_sites
from coldflex_cloud.storage.claims import write_assigned
from coldflex_cloud.storage.positions import read_awards, read_positions, write_positions
from coldflex_cloud.storage.questions import answered_sites, open_question_id, read_question
from coldflex_cloud.storage.steering import read_signal, write_signal
from coldflex_shared.arrays import Floats
from coldflex_shared.link import Outgoing
from coldflex_shared.messages import PriceSignal, Reserve
from coldflex_shared.timegrid import (
    HOUR,
    QUARTER,
    day_start,
    days_between,
    floor_to,
    local_day,
    quarters_in,
)

_QUARTERS = 192
# The reserve is shared out again once this part of the stores has come or gone.
_TURNOVER = 0.03
# A question is repeated this often while more than this part of its answers is missing.
_ASK_AGAIN, _MISSING = timedelta(minutes=7), 0.01
Holders = frozenset[tuple[int, str]]
"""Each direction and site that has headroom to hold reserve with."""


@dataclass(frozen=True, eq=False)
class _Holding:
    start: datetime
    sold_kw: Floats
    holders: Holders
    messages: list[Outgoing]

    def covers(self, start: datetime, sold_kw: Floats, holders: Holders) -> bool:
        passed = (start - self.start) // QUARTER
        ahead_kw = np.pad(self.sold_kw[:, passed:], ((0, 0), (0, _QUARTERS)))[:, :_QUARTERS]
        is_same = passed >= 0 and np.array_equal(ahead_kw, sold_kw)
        return is_same and len(holders ^ self.holders) <= _TURNOVER * len(self.holders)


class Broadcaster:
    """Commands are repeated each hour and on each connection, so nothing can be lost.

    One gets a new id only when what lies ahead has changed, for then every gateway solves again.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._signal: PriceSignal | None = None
        self._holding: _Holding | None = None
        self._repeated: object = None
        self._asked: object = None
        self._asked_at: datetime | None = None
        self._owes_reserve = False

    def due(self, db: sa.Connection, now: datetime, connection: int) -> list[Outgoing]:
        hour = floor_to(now, HOUR)
        repeats = (connection, hour) != self._repeated
        reserves = self._reserves(db, hour, now) if repeats or self._owes_reserve else []
        self._owes_reserve = reserves is None
        others = [*(reserves or ()), *self._question(db, now, connection)]
        signal = self._price_signal(db, floor_to(now), now)
        is_news = signal is not self._signal
        if signal is not None and is_news:
            write_signal(db, signal.start, broadcast_eur_per_mwh=np.array(signal.price_eur_per_mwh))
            db.commit()
        self._signal, self._repeated = signal, (connection, hour)
        if signal is not None and (is_news or repeats):
            return [Outgoing(None, signal), *others]
        return others

    def _question(self, db: sa.Connection, now: datetime, connection: int) -> list[Outgoing]:
        """Asked anew on a new connection, and while answers are missing: either may have lost them.

        A large fleet's answers can overflow the inbox, and gateways repeat them only when asked.
        """
        if (question_id := open_question_id(db, now)) is None:
            return []
        is_new = self._asked != (question_id, connection)
        if not is_new and self._asked_at is not None and abs(now - self._asked_at) < _ASK_AGAIN:
            return []
        self._asked, self._asked_at = (question_id, connection), now
        if not is_new and not self._lacks_answers(db, question_id, now):
            return []
        question = read_question(db, question_id)
        return [Outgoing(None, question.model_copy(update={"issued_at": now}))]

    def _lacks_answers(self, db: sa.Connection, question_id: str, now: datetime) -> bool:
        fleet = self._context.fleet.read(db, now)
        expected = answering_sites(fleet.without(~fleet.controllable))
        return len(expected - answered_sites(db, question_id)) > _MISSING * len(expected)

    def _price_signal(
        self, db: sa.Connection, start: datetime, now: datetime
    ) -> PriceSignal | None:
        """The designed price or else spot, up to the first quarter that has neither."""
        known = self._context.known_prices(now)
        planned = planned_signal(self._context, db, start, _QUARTERS, now)
        quarters = int(np.argmax(np.isnan(np.append(planned, np.nan))))
        prices, sent = tuple(planned[:quarters].tolist()), self._signal
        if not prices:
            return None
        if sent is not None and start >= sent.start:
            passed = (start - sent.start) // QUARTER
            if sent.price_eur_per_mwh[passed:] == prices:
                return sent
        return PriceSignal(
            id=f"prices-{now.isoformat()}",
            issued_at=now,
            expires_at=start + quarters * QUARTER,
            start=start,
            price_eur_per_mwh=prices,
            synthetic=known.synthetic,
        )

    def _reserves(self, db: sa.Connection, start: datetime, now: datetime) -> list[Outgoing] | None:
        """None while no store has been heard, as after an outage: they keep what they were told."""
        position = read_positions(db, start, _QUARTERS)
        sold_kw = np.array([position[f"sold_{way}_kw"] for way in DIRECTIONS])
        held = self._holding
        if held and not sold_kw.any() and held.covers(start, sold_kw, held.holders):
            return []
        fleet = self._context.fleet.read(db, now)
        usual_kw = np.array([fleet.outlook_kw(way, start, 96).mean(axis=1) for way in DIRECTIONS])
        usual_kw *= fleet.controllable
        holders = frozenset((way, fleet.sites[site]) for way, site in np.argwhere(usual_kw))
        if sold_kw.any() and not holders:
            return None
        if held is None or not held.covers(start, sold_kw, holders):
            messages = self._shared_out(db, fleet, start, sold_kw, usual_kw)
            held = _Holding(start, sold_kw, holders, messages)
        self._holding = held
        return held.messages

    def _shared_out(
        self, db: sa.Connection, fleet: Fleet, start: datetime, sold_kw: Floats, usual_kw: Floats
    ) -> list[Outgoing]:
        up_kw, down_kw = held_kw = np.zeros((2, len(fleet.sites), _QUARTERS))
        for day in days_between(local_day(start), local_day(start + (_QUARTERS - 1) * QUARTER)):
            first, quarters = (day_start(day) - start) // QUARTER, quarters_in(day)
            span = slice(max(first, 0), min(first + quarters, _QUARTERS))
            if not sold_kw[:, span].any():
                continue
            asked = read_asked(self._context, db, day, fleet)
            for row, way in enumerate(DIRECTIONS):
                day_kw = np.zeros(quarters)
                day_kw[span.start - first : span.stop - first] = sold_kw[row, span]
                parts_kw = share_reserve_kw(way, day_kw, usual_kw[row], asked)
                held_kw[row, :, span] = parts_kw[:, span.start - first : span.stop - first]
                if asked is not None and way in asked.shares:
                    told = {f"held_{way}_kw": held_kw[row, :, span].sum(axis=0)}
                    write_positions(db, start + span.start * QUARTER, **told)
        write_assigned(db, start, fleet.sites, held_kw, fleet.now)
        db.commit()
        awards = read_awards(db, start, _QUARTERS)
        shortfall, paid = shortfall_eur_per_mw_h(awards), paid_eur_per_mw_h(awards)
        return [
            Outgoing(
                site,
                Reserve(
                    id=f"reserve-{fleet.now.isoformat()}",
                    issued_at=fleet.now,
                    expires_at=start + _QUARTERS * QUARTER,
                    start=start,
                    minutes=self._context.config.market.max_duration_minutes,
                    up_kw=up_kw[index].tolist(),
                    down_kw=down_kw[index].tolist(),
                    shortfall_eur_per_mw_h=shortfall,
                    paid_eur_per_mw_h=paid,
                ),
            )
            for index, site in enumerate(fleet.sites)
        ]


def planned_signal(
    context: Context, db: sa.Connection, start: datetime, quarters: int, now: datetime
) -> Floats:
    """NaN where there is neither a designed price nor spot."""
    signal = context.known_prices(now).window(Series.SPOT, start, quarters)
    if context.config.steering.enabled:
        designed = read_signal(db, "designed_eur_per_mwh", start, quarters)
        signal = np.where(np.isnan(designed), signal, designed)
    return signal.round(2)
