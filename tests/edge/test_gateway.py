"""The store's own setpoints: saved, restored and yielded."""

import logging
import shutil
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coldflex_edge.config import GatewayConfig
from coldflex_edge.ownership import Ownership
from coldflex_edge.readings import CaseReading, WriteError
from coldflex_edge.state.folder import set_paused
from coldflex_shared.errors import InputError
from coldflex_shared.messages import CommandAck, Plan
from coldflex_shared.timegrid import HOUR, MINUTE
from coldflex_sim.direct_bus import DirectBus
from tests.edge.bench import CHILLER, FREEZER, dispatch, prices
from tests.edge.doubles import LoopLink, full_disk


async def test_observe_only_mode_logs_its_writes_and_makes_none(bench, caplog):
    caplog.set_level(logging.INFO)
    bench.start(mode="observe")
    bench.store.warm_up(FREEZER, -12.0)
    bench.link.deliver(dispatch(bench.plant.now))
    await bench.run(4 * HOUR)
    await bench.gateway.stop()
    pretended = [r for r in caplog.records if r.message == "would write setpoint"]
    assert 0 < len(pretended) < 48
    assert bench.writes == []
    assert bench.latest().mode == "observe"
    assert bench.link.of(CommandAck)[1].reason == "the store is in observe-only mode"
    assert not any(any(room.up_kw) for room in bench.link.of(Plan)[-1].headroom)


async def test_stopping_restores_the_stores_own_setpoints(steered):
    assert await steered.gateway.stop() == []
    assert steered.setpoints_c() == steered.own_c


async def test_a_case_that_was_silent_at_the_stop_is_restored_by_the_next_start(steered):
    steered.store.silent.add(FREEZER)
    assert await steered.gateway.stop() == [steered.store.names[FREEZER]]
    steered.store.silent.clear()
    steered.start(mode="observe")
    await steered.cycle()
    assert steered.setpoints_c() == steered.own_c


async def test_opting_out_restores_and_opting_in_resumes(steered):
    set_paused(steered.folder / "state", True)
    await steered.cycle()
    assert (steered.setpoints_c(), steered.latest().mode) == (steered.own_c, "paused")
    steered.writes.clear()
    steered.link.deliver(dispatch(steered.plant.now))
    await steered.run(HOUR)
    assert steered.writes == []
    assert steered.link.of(CommandAck)[-1].reason == "the store is paused"
    set_paused(steered.folder / "state", False)
    await steered.run_until_steered()


async def test_a_restart_after_a_crash_restores_first_even_if_the_case_was_renamed(steered):
    steered.store.names = ("ice cream", *steered.store.names[1:])
    steered.start()
    await steered.cycle()
    assert steered.setpoints_c()[FREEZER] == steered.own_c[FREEZER]
    await steered.run_until_steered()


async def test_restarts_do_not_refill_the_write_budget(steered):
    before = steered.gateway.guard.writes_left()
    steered.start()
    assert steered.gateway.guard.writes_left() == before
    assert before[steered.store.names[FREEZER]] < 24


@pytest.mark.parametrize("while_down", [False, True])
async def test_a_technicians_setpoint_is_left_alone_and_becomes_the_stores_own(bench, while_down):
    bench.start(yield_hours=3)
    await bench.run_until_steered()
    bench.store.set_by_hand(FREEZER, "setpoint", -27.3)
    if while_down:
        bench.start(yield_hours=3)
    bench.writes.clear()
    await bench.run(HOUR)
    bench.start(yield_hours=3)
    await bench.run(110 * MINUTE)
    assert bench.writes_to(FREEZER) == []
    assert "changed_by_hand" in bench.latest().cases[FREEZER].alarms
    assert "changed_by_hand" not in bench.latest().cases[CHILLER].alarms
    await bench.run_until(lambda: bench.writes_to(FREEZER))
    await bench.gateway.stop()
    assert bench.setpoints_c() == [-27.3, bench.own_c[CHILLER]]


async def test_a_change_by_hand_between_the_poll_and_the_write_is_kept(steered):
    class Overtaken(DirectBus):
        async def read(self):
            readings = await super().read()
            steered.store.set_by_hand(FREEZER, "setpoint", -27.3)
            return readings

    steered.start(Overtaken)  # its first cycle wants to restore the freezer
    await steered.run(15 * MINUTE)
    assert "changed_by_hand" in steered.latest().cases[FREEZER].alarms
    assert await steered.gateway.stop() == []
    assert steered.setpoints_c()[FREEZER] == -27.3


async def test_one_garbled_reading_at_the_stop_does_not_leave_the_gateways_setpoint(steered):
    bus, garbled_c = steered.gateway.bus, [-3.3]

    async def read():
        readings = bus.read_now()
        if garbled_c:
            readings.cases[steered.store.names[FREEZER]] = CaseReading(setpoint_c=garbled_c.pop())
        return readings

    bus.read = read
    assert await steered.gateway.stop() == []
    assert steered.setpoints_c() == steered.own_c


async def test_cases_configured_as_the_wrong_kind_are_never_written_to(bench, caplog):
    cases = bench.config().model_dump()["cases"]
    cases[FREEZER]["kind"], cases[CHILLER]["kind"] = "chilled", "frozen"
    bench.store.write = lambda *write: bench.writes.append(write)  # controllers with no limits
    config = GatewayConfig.model_validate(bench.config().model_dump() | {"cases": cases})
    bench.boot(config, DirectBus(bench.store), link := LoopLink())
    link.deliver(prices(bench.plant.now))
    await bench.run(2 * HOUR)
    assert bench.writes == []
    assert all("wrong_kind" in case.alarms for case in bench.gateway.last_sample.cases)
    logged = {r.case for r in caplog.records if "wrong_kind" in getattr(r, "alarms", ())}
    assert logged == set(bench.store.names)


@given(st.lists(st.integers(-300, -150), max_size=8))
def test_single_garbled_readings_never_replace_the_own_setpoint(garbled_tenths):
    case = Ownership.first_seen(-20.0).attempting(-23.0).holding(-23.0)
    for tenths in garbled_tenths:
        case = case.seeing(tenths / 10, 3600).seeing(-23.0, 3600)
    assert (case.own_c, case.displaced, case.yielding) == (-20.0, True, False)


@pytest.mark.parametrize("share_taken", [1.0, 0.5], ids=["reply lost", "cut at a limit"])
async def test_a_failed_write_that_took_effect_is_not_mistaken_for_a_technician(bench, share_taken):
    class Unsure(DirectBus):
        async def write_setpoint(self, case, setpoint_c):
            own_c = bench.own_c[bench.store.names.index(case)]
            await super().write_setpoint(case, own_c + share_taken * (setpoint_c - own_c))
            raise WriteError("no answer")

    bench.start(Unsure)
    await bench.run_until_steered()
    await bench.run(15 * MINUTE)
    assert "changed_by_hand" not in bench.latest().cases[FREEZER].alarms
    await bench.gateway.stop()
    assert bench.setpoints_c() == bench.own_c


async def test_nothing_is_written_until_the_originals_are_on_disk(bench):
    with full_disk():
        bench.start()
        await bench.run(3 * HOUR)
    assert bench.writes == []
    assert "setpoint_not_saved" in bench.latest().cases[FREEZER].alarms
    await bench.run_until_steered()


async def test_writes_that_a_full_disk_hid_are_undone_after_a_crash(steered):
    on_record_c = (steered.own_c[FREEZER], steered.setpoints_c()[FREEZER])
    with full_disk():
        steered.link.deliver(dispatch(steered.plant.now))
        await steered.run_until(lambda: steered.setpoints_c()[FREEZER] not in on_record_c)
        steered.gateway.close()
    steered.start()
    await steered.cycle()
    assert steered.setpoints_c() == steered.own_c
    assert set(steered.gateway.guard.writes_left().values()) == {0}


async def test_a_restart_on_a_full_disk_still_restores(steered):
    with full_disk():
        steered.start()
        await steered.cycle()
    assert steered.setpoints_c() == steered.own_c


async def test_an_unreadable_state_file_stops_the_start_and_loses_nothing(steered):
    steered.gateway.close()
    file = steered.folder / "state" / "state.db"
    kept = file.replace(steered.folder / "kept")
    file.mkdir()
    (file / "entry").touch()
    with pytest.raises(InputError, match="cannot be read"):
        steered.start()
    shutil.rmtree(file)
    kept.replace(file)
    steered.start()
    await steered.cycle()
    assert steered.setpoints_c() == steered.own_c


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("PRAGMA user_version = 2", "newer Coldflex"),
        ("UPDATE documents SET json = CAST(x'ff' AS TEXT)", "cannot be read"),
    ],
)
async def test_a_newer_or_garbled_state_file_is_refused_untouched(steered, change, cause):
    steered.gateway.close()
    file = steered.folder / "state" / "state.db"
    with closing(sqlite3.connect(file)) as database:
        database.executescript(change)
    content = file.read_bytes()
    with pytest.raises(InputError, match=cause):
        steered.start()
    assert file.read_bytes() == content


async def test_a_damaged_state_file_is_kept_and_the_budget_counts_as_spent(steered):
    steered.gateway.close()
    (steered.folder / "state" / "state.db").write_bytes(b"damaged" * 1000)
    steered.start()
    steered.writes.clear()
    await steered.run(HOUR)
    assert steered.writes == []
    assert (steered.folder / "state" / "state.damaged").exists()


async def test_saved_prices_carry_a_restart_without_the_cloud(steered):
    steered.start()
    steered.link.receive()
    await steered.run(10 * MINUTE)
    assert steered.latest().mode == "control"


async def test_a_second_gateway_on_one_state_folder_is_refused(bench):
    bench.start()
    with pytest.raises(InputError, match="another gateway is running"):
        bench.boot(bench.config(), DirectBus(bench.store), LoopLink())
