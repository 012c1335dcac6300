"""Whose setpoint a controller holds: the store's own, the gateway's, or a technician's new one.

A controller may take up to 2 minutes to apply a write, and may round it to a half or a whole
degree. Neither is a failure or a technician's change. A technician's value becomes the store's own
once it has been read twice.

A new gateway may find a setpoint that its predecessor left. One whose thermostat band is centred
above the food limit is recognised; one that is too cold cannot be, which is what `own_setpoint_c`
is for.
"""

from dataclasses import dataclass, replace

from coldflex_edge.limits import LATEST_WRITE_S, rounding_step_k

_SAME_K = 0.051
"""Just over half of the finest step in which controllers keep a setpoint."""


@dataclass(frozen=True)
class Ownership:
    own_c: float
    expected_c: tuple[float, float]
    """The values that are no surprise. A write whose outcome is unknown widens this to a range,
    since the controller may have taken it, ignored it or cut it at a limit of its own."""
    surprise_c: float | None = None
    """Something else, seen once. A single garbled reading must not replace `own_c`."""
    yield_s: float = 0.0
    """How much longer the case is left to the technician."""
    written_c: float | None = None
    """The last write, while the controller may still apply it or round it."""
    settling_s: float = 0.0
    """How much longer that is."""
    vouched: bool = False
    """A person chose `own_c`. One that was merely found may be another gateway's leftover."""
    stated_c: float | None = None
    """The own setpoint that was last taken from the config."""
    rejected_c: float | None = None
    """What was found, if it could not hold the food limit and `own_c` stands in for it."""

    @classmethod
    def first_seen(cls, setpoint_c: float) -> "Ownership":
        return cls(setpoint_c, (setpoint_c, setpoint_c))

    @property
    def yielding(self) -> bool:
        return self.surprise_c is not None or self.yield_s > 0

    @property
    def displaced(self) -> bool:
        """Whether the gateway may have left something other than the store's own setpoint."""
        moved = any(abs(end_c - self.own_c) > _SAME_K for end_c in self.expected_c)
        return moved and self.surprise_c is None

    @property
    def unsettled(self) -> bool:
        """Whether the last write has not shown yet, and still may."""
        return self.settling_s > 0 and self.expected_c[0] != self.expected_c[1]

    def after(self, elapsed_s: float) -> "Ownership":
        if not self.yield_s and not self.settling_s:
            return self
        return replace(
            self,
            yield_s=max(self.yield_s - elapsed_s, 0.0),
            settling_s=max(self.settling_s - elapsed_s, 0.0),
        )

    def stating(self, own_c: float | None) -> "Ownership":
        """The config's word counts when it is new, so that a later change by hand still wins."""
        if own_c == self.stated_c:
            return self
        if own_c is None:
            return replace(self, stated_c=None)
        return replace(self, own_c=own_c, stated_c=own_c, vouched=True, rejected_c=None)

    def standing_in(self, own_c: float) -> "Ownership":
        if own_c == self.own_c:
            return self
        found_c = self.own_c if self.rejected_c is None else self.rejected_c
        return replace(self, own_c=own_c, rejected_c=found_c)

    def attempting(self, setpoint_c: float) -> "Ownership":
        ends_c = (*self.expected_c, setpoint_c)
        expected_c = (min(ends_c), max(ends_c))
        return replace(self, expected_c=expected_c, written_c=setpoint_c, settling_s=LATEST_WRITE_S)

    def holding(self, setpoint_c: float) -> "Ownership":
        return replace(self, expected_c=(setpoint_c, setpoint_c), surprise_c=None)

    def took(self, setpoint_c: float) -> bool:
        """Whether this is the last write, as written or as a controller would round it."""
        if self.written_c is None:
            return False
        return _same(setpoint_c, self.written_c) or bool(
            rounding_step_k(self.written_c, setpoint_c)
        )

    def expects(self, setpoint_c: float) -> bool:
        lowest_c, highest_c = self.expected_c
        return lowest_c - _SAME_K <= setpoint_c <= highest_c + _SAME_K or self.took(setpoint_c)

    def seeing(self, setpoint_c: float, yield_s: float) -> "Ownership":
        """After reading `setpoint_c`. A surprise seen twice is the store's new own setpoint."""
        if not self.expects(setpoint_c):
            if setpoint_c != self.surprise_c:
                return replace(self, surprise_c=setpoint_c)
            chosen = Ownership.first_seen(setpoint_c)
            return replace(chosen, yield_s=yield_s, vouched=True, stated_c=self.stated_c)
        if self.written_c is None or (_same(setpoint_c, self.written_c) and self.settling_s):
            return self.holding(setpoint_c)
        if self.settling_s:
            ends_c = (*self.expected_c, setpoint_c)
            return replace(self, expected_c=(min(ends_c), max(ends_c)), surprise_c=None)
        return replace(self.holding(setpoint_c), written_c=None)


def _same(one_c: float, other_c: float) -> bool:
    return abs(one_c - other_c) <= _SAME_K
