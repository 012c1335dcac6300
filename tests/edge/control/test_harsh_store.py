import numpy as np

from coldflex_edge.control.store import Commands
from coldflex_shared.timegrid import DAY
from coldflex_sim.closed_loop import SteeredStore
from coldflex_sim.plant.design import design_store
from coldflex_sim.plant.store import Plant
from tests.edge.control.rig import PEAKY, START, prices


def test_a_harsh_store_is_kept_safe_for_less_and_an_open_cabinet_is_left_alone():
    design = design_store(300, plant="harsh")
    quirks, plant = design.quirks, Plant([design, design], START)
    assert quirks.night_offset_k[1] and quirks.setpoint_step_k[2] == 1 and quirks.open_cabinet[4]
    steered, commands, writes = SteeredStore(plant.stores[0]), Commands(prices(PEAKY)), []
    while plant.now < START + 2 * DAY:
        steered.cycle(commands)
        writes += steered.writes * (plant.now > START + DAY)
        plant.advance(300)

    def cost(store):
        power_kw = store.trace().power_kw
        return power_kw @ PEAKY[: len(power_kw)] / 4 - store.truth().stored_cold_kwh * np.mean(
            PEAKY
        )

    assert not plant.stores[0].truth().food_minutes_over_limit.any()
    assert cost(plant.stores[0]) < cost(plant.stores[1])
    whole_c = [write.setpoint_c for write in writes if write.case == "freezer-3"]
    assert whole_c and not any(setpoint_c % 1 for setpoint_c in whole_c)
    assert "setpoint_not_taken" not in steered.controller.telemetry()[2].alarms
    assert not [write for write in writes if write.case == "chiller-5"]
