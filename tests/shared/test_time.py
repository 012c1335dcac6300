from datetime import UTC, date, datetime

import pytest

from coldflex_shared.clock import ScaledClock, open_clock
from coldflex_shared.errors import InputError
from coldflex_shared.tariff import GridTariff
from coldflex_shared.timegrid import quarters_in, quarters_of


@pytest.mark.parametrize(
    ("day", "quarters"), [("2026-03-29", 92), ("2026-02-10", 96), ("2025-10-26", 100)]
)
def test_days_at_the_clock_changes_are_shorter_and_longer(day, quarters):
    assert quarters_in(date.fromisoformat(day)) == quarters


def test_the_tariff_follows_the_wall_clock_and_wraps_round_midnight():
    tariff = GridTariff(eur_per_mwh_from_hour={6: 30, 22: 10})
    amounts = tariff.eur_per_mwh(quarters_of(date(2025, 10, 26)))
    assert amounts.tolist() == [10] * 28 + [30] * 64 + [10] * 8


def test_processes_share_a_clock_through_its_file(tmp_path, monkeypatch):
    start = datetime(2026, 1, 1, tzinfo=UTC)
    ScaledClock(start=start, speed=60, started_at_unix_s=1000).save(tmp_path / "clock")
    monkeypatch.setattr("time.time", lambda: 1120)
    assert open_clock(tmp_path / "clock").now() == start.replace(hour=2)
    (tmp_path / "clock").write_text("{}")
    with pytest.raises(InputError, match="not a clock file"):
        open_clock(tmp_path / "clock")
