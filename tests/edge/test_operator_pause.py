"""The gateway's half of an operator's pause."""

from coldflex_edge.state.folder import set_paused
from coldflex_shared.messages import CommandAck, Pause, Plan
from coldflex_shared.timegrid import DAY, HOUR, MINUTE
from tests.edge.bench import dispatch


def pause(now, paused=True):
    return Pause(id=f"{paused}-{now}", issued_at=now, paused=paused)


async def mode_after(bench, *messages):
    for message in messages:
        bench.link.deliver(message)
    await bench.cycle()
    return bench.gateway.last_sample.mode


async def test_a_pause_restores_the_setpoints_and_outlasts_a_crash(steered):
    steered.link.deliver(pause(steered.plant.now))
    assert steered.gateway.exchange(), "it should not wait for the next cycle"
    assert await mode_after(steered) == "paused"
    assert steered.setpoints_c() == steered.own_c

    steered.start()
    steered.writes.clear()
    steered.link.deliver(dispatch(steered.plant.now))
    await steered.run(HOUR)
    assert steered.writes == [] and steered.latest().mode == "paused"
    assert steered.link.of(CommandAck)[-1].reason == "the store is paused"
    assert not any(any(room.up_kw) for room in steered.link.of(Plan)[-1].headroom)

    steered.link.deliver(pause(steered.plant.now, paused=False), retained=True)
    await steered.run_until_steered()


async def test_a_leftover_resume_does_not_undo_a_later_pause(bench):
    bench.start()
    now = bench.plant.now
    assert await mode_after(bench, pause(now), pause(now - MINUTE, paused=False)) == "paused"
    assert not bench.link.of(CommandAck)[-1].accepted


async def test_a_pause_is_taken_whatever_the_clocks_say_and_can_be_lifted(bench):
    bench.start()
    await bench.cycle()
    bench.clock.jump(-DAY.total_seconds())
    assert await mode_after(bench, pause(bench.plant.now + 365 * DAY)) == "paused"
    assert not bench.gateway.uplink.trust.trusted
    assert await mode_after(bench, pause(bench.plant.now, paused=False)) != "paused"


async def test_an_operator_cannot_lift_the_stores_own_pause(bench):
    bench.start()
    set_paused(bench.folder / "state", True)
    assert await mode_after(bench, pause(bench.plant.now, paused=False)) == "paused"
