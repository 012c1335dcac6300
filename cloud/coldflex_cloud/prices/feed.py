"""The service's prices: files that it reads again when they change, or a synthetic series."""

import logging
import threading
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from coldflex_cloud.prices.files import load_prices
from coldflex_cloud.prices.history import PriceHistory
from coldflex_cloud.prices.synthetic import synthetic_prices
from coldflex_shared.errors import InputError
from coldflex_shared.timegrid import DAY, local_day

log = logging.getLogger(__name__)

_SYNTHETIC_PAST = 45 * DAY


class PriceFeed:
    def __init__(self, zone: str, paths: Sequence[Path], synthetic_seed: int | None) -> None:
        self._zone, self._paths, self._seed = zone, tuple(paths), synthetic_seed
        self._loaded_from: object = None
        self._history: PriceHistory | None = None
        self._lock = threading.Lock()

    def refresh(self, now: datetime) -> None:
        """Bad files stop a first load; later, the prices already held are kept and it is logged."""
        with self._lock:
            source = local_day(now) if self._seed is not None else self._file_states()
            if source == self._loaded_from:
                return
            self._loaded_from = source
            try:
                self._history = self._load(now)
            except InputError as error:
                if self._history is None:
                    raise
                log.error("prices were not reloaded: %s", error)

    def history(self) -> PriceHistory:
        """All of it, the future included: for a simulated market only."""
        if self._history is None:
            raise RuntimeError("refresh() comes first")
        return self._history

    def known_at(self, now: datetime) -> PriceHistory:
        return self.history().known_at(now)

    def _load(self, now: datetime) -> PriceHistory:
        if self._seed is not None:
            today = local_day(now)
            return synthetic_prices(
                self._zone, today - _SYNTHETIC_PAST, today + 3 * DAY, self._seed
            )
        # The download cache is empty until the first fetch succeeds.
        paths = [path for path in self._paths if not path.is_dir() or any(path.iterdir())]
        if not paths:
            return PriceHistory(self._zone, now.replace(minute=0, second=0, microsecond=0), {})
        return load_prices(paths, self._zone)

    def _file_states(self) -> list[tuple[Path, int, int]]:
        states = []
        for root in self._paths:
            for path in sorted(root.rglob("*")) if root.is_dir() else [root]:
                try:
                    states.append((path, path.stat().st_mtime_ns, path.stat().st_size))
                except OSError:
                    continue
        return states
