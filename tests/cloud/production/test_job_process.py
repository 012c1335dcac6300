"""The jobs' own process: what it does, and that it neither outlives nor outranks its leader."""

from contextlib import closing

import psutil
import pytest
import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.installation import database_of
from coldflex_cloud.prices.history import Series
from coldflex_cloud.service.ingest import Ingest
from coldflex_cloud.service.job_process import JobProcess
from coldflex_cloud.service.workers import WorkFailed
from coldflex_cloud.storage import schema
from coldflex_shared.clock import ManualClock
from coldflex_shared.timegrid import DAY
from tests.cloud.production.samples import rows, sample
from tests.cloud.service.rig import RoundPrices, at


def test_it_works_by_the_leaders_prices_comes_back_and_commits_only_in_its_term(tmp_path):
    config = CloudConfig(data_dir=tmp_path, prices={"synthetic_seed": 0})
    engine, prices, others = database_of(config), RoundPrices(), psutil.Process().children()
    (cluster,) = rows(engine, schema.cluster)
    prices.set(Series.SPOT, at("10:00"), 123)

    def children():
        return [one for one in psutil.Process().children() if one not in others]

    with closing(JobProcess(config, cluster.term, ManualClock(at("10:00")), prices)) as jobs:
        jobs.run_daily()
        assert "first start of day jobs" in {job.kind for job in rows(engine, schema.jobs)}
        assert jobs.run_quarterly(None) == []
        Ingest(engine).store([sample(0, time=at("10:00") - 40 * DAY)], at("10:00"))
        jobs.expire()
        assert not rows(engine, schema.telemetry) and rows(engine, schema.meter_archive)
        assert jobs.run_quarterly(1)[0].message.price_eur_per_mwh[:2] == (123, 100)

        with engine.begin() as db:
            db.execute(sa.update(schema.cluster).values(term=cluster.term + 1))
        children()[0].kill()
        with pytest.raises(WorkFailed, match="ended with status -9"):
            jobs.run_daily()
        with pytest.raises(WorkFailed, match="no longer leads"):
            jobs.run_daily()
    assert not children() and jobs.run_quarterly(1) == []
    engine.dispose()
