"""What the fault tests wait for, and judge by."""

from tests.edge.bench import FREEZER


def run_until_steered(hil):
    hil.run_until(lambda: hil.rack.setpoints_c[FREEZER] != hil.rack.own_setpoints_c[FREEZER])


def assert_food_safe_and_nothing_lost(hil):
    assert hil.rack.food_minutes_over_limit == [0, 0]
    assert hil.cloud.telemetry and hil.lost_samples == 0
