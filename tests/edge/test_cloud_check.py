"""What `check` makes of the cloud's receipt."""

from datetime import UTC, datetime, timedelta

import pytest

from coldflex_edge.commissioning.cloud_check import _judge_receipt
from coldflex_shared.messages import Receipt


@pytest.mark.parametrize(("off_minutes", "result"), [(0, "ok"), (-10, "failed"), (10, "failed")])
def test_a_clock_that_stops_all_steering_fails_the_check(off_minutes, result):
    receipt = Receipt.model_construct(sent_at=datetime.now(UTC) + timedelta(minutes=off_minutes))
    assert _judge_receipt(receipt, "the broker").result == result
