from datetime import date

from coldflex_cloud.reports.page import wall_clock
from coldflex_shared.timegrid import quarters_of


def test_the_repeated_autumn_hour_does_not_run_backwards():
    times = [text[11:] for text in wall_clock(quarters_of(date(2025, 10, 26)))]
    assert times == sorted(set(times))
    assert times[8:17:4] == ["02:00:00", "02:30:00", "03:00:00"]
