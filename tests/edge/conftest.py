import pytest

from coldflex_shared.messages import Telemetry
from coldflex_sim.direct_bus import DirectBus
from tests.edge.bench import Bench, prices
from tests.edge.doubles import LoopLink


class DirectBench(Bench):
    def start(self, bus_type=DirectBus, **settings):
        """Also a restart after a crash, if a gateway is running."""
        if self.gateway is not None:
            self.gateway.close()
        self.link = LoopLink()
        self.boot(self.config(**settings), bus_type(self.store), self.link)
        self.link.deliver(prices(self.plant.now), retained=True)

    def latest(self):
        return max(self.link.of(Telemetry), key=lambda sample: sample.time)


@pytest.fixture
def bench(tmp_path):
    bench = DirectBench(tmp_path)
    yield bench
    bench.gateway.close()


@pytest.fixture
async def steered(bench):
    bench.start()
    await bench.run_until_steered()
    return bench
