"""Whose setpoint a controller holds: the store's own, the gateway's, or a technician's new one."""

from dataclasses import dataclass, replace

_SAME_K = 0.051
"""Just over half of the coarsest step that a controller may round a setpoint to."""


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

    @classmethod
    def first_seen(cls, setpoint_c: float, yield_s: float = 0.0) -> "Ownership":
        return cls(setpoint_c, (setpoint_c, setpoint_c), yield_s=yield_s)

    @property
    def yielding(self) -> bool:
        return self.surprise_c is not None or self.yield_s > 0

    @property
    def displaced(self) -> bool:
        """Whether the gateway may have left something other than the store's own setpoint."""
        moved = any(abs(end_c - self.own_c) > _SAME_K for end_c in self.expected_c)
        return moved and self.surprise_c is None

    def after(self, elapsed_s: float) -> "Ownership":
        return replace(self, yield_s=max(self.yield_s - elapsed_s, 0.0)) if self.yield_s else self

    def attempting(self, setpoint_c: float) -> "Ownership":
        ends_c = (*self.expected_c, setpoint_c)
        return replace(self, expected_c=(min(ends_c), max(ends_c)))

    def holding(self, setpoint_c: float) -> "Ownership":
        return Ownership(self.own_c, (setpoint_c, setpoint_c), yield_s=self.yield_s)

    def expects(self, setpoint_c: float) -> bool:
        lowest_c, highest_c = self.expected_c
        return lowest_c - _SAME_K <= setpoint_c <= highest_c + _SAME_K

    def seeing(self, setpoint_c: float, yield_s: float) -> "Ownership":
        """After reading `setpoint_c`. A surprise seen twice is the store's new own setpoint."""
        if self.expects(setpoint_c):
            return self.holding(setpoint_c)
        if setpoint_c == self.surprise_c:
            return Ownership.first_seen(setpoint_c, yield_s)
        return replace(self, surprise_c=setpoint_c)
