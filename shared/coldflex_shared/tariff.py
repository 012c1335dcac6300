"""The grid company's time-of-use tariff."""

from collections.abc import Iterable
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import Field

from coldflex_shared.arrays import Floats
from coldflex_shared.config import Settings
from coldflex_shared.timegrid import LOCAL


class GridTariff(Settings):
    """The price per MWh from each local hour until the next one listed, round the clock.

    The default has the Danish shape (night, day, evening peak) with illustrative amounts.
    """

    eur_per_mwh_from_hour: dict[
        Annotated[int, Field(ge=0, le=23)], Annotated[float, Field(ge=0, le=2000)]
    ] = Field(
        default={0: 20.0, 6: 35.0, 17: 55.0, 21: 35.0},
        min_length=1,
        description="The grid tariff from each local hour until the next one listed. The default "
        "is illustrative. Give the cloud and its gateways the same.",
    )

    def eur_per_mwh(self, times: Iterable[datetime]) -> Floats:
        hours, amounts = zip(*sorted(self.eur_per_mwh_from_hour.items()), strict=True)
        local_hours = [moment.astimezone(LOCAL).hour for moment in times]
        band = np.searchsorted(hours, local_hours, side="right") - 1
        return np.asarray(amounts, dtype=float)[band]
