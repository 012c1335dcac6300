"""Expected profit of many first-stage decisions at once, to a few percent."""

from dataclasses import dataclass, field

import numpy as np

from coldflex_cloud.research.freezer.paper.lattice import Lattice
from coldflex_cloud.research.freezer.paper.recourse import Terms, offers_for
from coldflex_cloud.research.freezer.paper.value_tables import best_eur
from coldflex_shared.arrays import Bools, Floats, Ints


@dataclass
class Estimator:
    """Neighbouring decisions leave most scenarios alike, so each distinct day is solved once."""

    lattice: Lattice
    terms: Terms
    _known_eur: dict[float, float] = field(default_factory=dict)

    def profit_eur(self, clears: Bools, reserve_kw: Floats, shortfall_eur: Floats) -> Floats:
        """`clears` ends in scenario and hour, `reserve_kw` in hour; other axes broadcast."""
        activated_kw = clears * reserve_kw[..., None, :]
        days_kw = activated_kw.reshape(-1, activated_kw.shape[-1])
        scenario = np.arange(len(days_kw)) % activated_kw.shape[-2]
        keys, first, index = np.unique(
            _fingerprints(scenario, days_kw, shortfall_eur), return_index=True, return_inverse=True
        )
        eur = np.array([self._known_eur.get(key, np.nan) for key in keys.tolist()])
        if (new := np.isnan(eur)).any():
            energy_eur = self.terms.energy_eur[scenario[first[new]]]
            offers, owed = offers_for(self.lattice, energy_eur, days_kw[first[new]], shortfall_eur)
            eur[new] = best_eur(self.lattice, offers) - owed
            self._known_eur.update(zip(keys[new].tolist(), eur[new].tolist(), strict=True))
        recourse_eur = eur[index].reshape(activated_kw.shape[:-1]).mean(axis=-1)
        return np.asarray(recourse_eur + (reserve_kw * self.terms.capacity_eur).sum(axis=-1))


def _fingerprints(scenario: Ints, days_kw: Floats, shortfall_eur: Floats) -> Floats:
    """A weighted sum tells days apart far faster than sorting rows. A clash spoils one estimate."""
    weights = np.sin(np.arange(1, days_kw.shape[1] + 1) ** 2) * np.sqrt(1 + shortfall_eur)
    return np.asarray((days_kw * weights).sum(axis=1) + 1e3 * scenario)
