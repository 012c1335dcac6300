import asyncio
import threading

from coldflex_cloud.service.workers import Worker, Workers
from tests.services import until


async def test_other_work_gives_way_until_an_urgent_turn_has_sent_but_not_for_ever():
    began, may_end, sent, workers = threading.Event(), threading.Event(), [], Workers()

    def split_an_order():
        began.set()
        may_end.wait(60)
        return ["dispatch"]

    worker = Worker("orders", split_an_order, pause_s=60, urgent=True)
    running = asyncio.create_task(workers.repeat(worker, sent.extend))
    await until(began.is_set)
    await workers.give_way(timeout_s=0.01)
    assert not sent
    may_end.set()
    await workers.give_way(timeout_s=60)
    assert sent == ["dispatch"]
    running.cancel()
