import numpy as np
import pytest

from coldflex_cloud.models.metering import Fault, mean_power_kw, read_meter

MINUTE = np.arange(-5.0, 51)
EDGES_S = np.arange(4) * 900.0
TOTAL = 20.03 + 6.5 * MINUTE / 60
NAN = np.nan


def samples(power_kw, total_kwh):
    return np.column_stack(np.broadcast_arrays(MINUTE * 60, power_kw, total_kwh))


def but(minutes, wrong, right=TOTAL):
    return np.where(np.isin(MINUTE, minutes), wrong, right)


@pytest.mark.parametrize(
    ("power_kw", "total_kwh", "booked_kw", "fault"),
    [
        (6.5, TOTAL, 6.5, None),
        (6.5, NAN, 6.5, None),
        (NAN, TOTAL, 6.5, None),
        (MINUTE % 2 * 11, TOTAL, 6.5, None),  # the snapshots of a cycling rack average 5.5
        (6.5, TOTAL.round(1), [6.8, 6.4, 6.4], None),  # 20.0, 21.7, 23.3, 24.9
        (-6.5, 20.03, NAN, Fault.REVERSED),
        (-6.5, -TOTAL, NAN, Fault.REVERSED),
        (-6.5, TOTAL, 6.5, Fault.REVERSED),
        (6.5, 20.03, 6.5, Fault.STUCK),
        (6.5, but(range(10, 20), TOTAL[14]), 6.5, Fault.STUCK),
        (NAN, 20.03, NAN, Fault.STUCK),
        (6.5, np.floor(TOTAL), 6.5, Fault.COARSE),
        (NAN, np.floor(TOTAL), [4, 8, 4], Fault.COARSE),  # 20, 21, 23, 24
        (6.5, but([20], 0), 6.5, Fault.JUMPED),
        (6.5, but([20, 21], 0, TOTAL - 21.5 + 2.1), 6.5, Fault.JUMPED),
        (6.5, but([15], 30), 6.5, Fault.JUMPED),
        (6.5, TOTAL + 9 * (MINUTE > 20), 6.5, Fault.JUMPED),
        (NAN, but([20], 0), [6.5, NAN, 6.5], Fault.JUMPED),
        (0, TOTAL, 6.5, Fault.NO_POWER),
        (6500, TOTAL, 6.5, Fault.NO_POWER),
        (but([20], 900, 6.5), NAN, [6.5, NAN, 6.5], Fault.NO_POWER),
        (but([20], 900, 6.5), TOTAL, 6.5, Fault.NO_POWER),
        (but([20], 36.5, 6.5), NAN, [6.5, 8.5, 6.5], None),  # 30 kW more for one of 15 minutes
        (6.5, TOTAL * 1000, 6.5, Fault.JUMPED),  # in Wh
        (6.5, (TOTAL + 65_514) % 65_536, 6.5, Fault.JUMPED),
        (6.5, TOTAL * 2, NAN, Fault.DISAGREES),
        (6.5, TOTAL / 10, NAN, Fault.DISAGREES),
    ],
)
def test_a_steady_store_is_booked_by_the_sound_reading_or_not_at_all(
    power_kw, total_kwh, booked_kw, fault
):
    readings, expected = samples(power_kw, total_kwh), np.zeros(3) + booked_kw
    metered = read_meter(readings, EDGES_S)
    assert metered.power_kw == pytest.approx(expected, nan_ok=True)
    assert list(metered.faults) == ([fault] if fault else [])
    assert mean_power_kw(readings, EDGES_S) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("hours", "booked_kw"), [(1, 0), (3, NAN)])
def test_a_rack_may_rest_for_an_hour_but_a_meter_that_shows_nothing_for_longer_is_dead(
    hours, booked_kw
):
    readings = np.array([(second, 0, 20.03) for second in range(0, hours * 3600 + 1, 60)])
    assert read_meter(readings, EDGES_S).power_kw == pytest.approx([booked_kw] * 3, nan_ok=True)
