"""Sharing a quantity over those who offer it, the cheapest first."""

import numpy as np

from coldflex_shared.arrays import Floats


def cheapest_first(offered_kw: Floats, wanted_kw: Floats) -> Floats:
    """[party, quarter], from what each would give at rising prices as [price, party, quarter].

    Offers at one price are taken pro rata. Where all of them are too little, the rest is left out.
    """
    parts_kw, below_kw = np.zeros((2, *offered_kw.shape[1:]))
    for at_price_kw in offered_kw:
        more_kw = np.maximum(at_price_kw - below_kw, 0.0)
        missing_kw = wanted_kw - parts_kw.sum(axis=0)
        share = np.clip(missing_kw / np.maximum(more_kw.sum(axis=0), 1e-9), 0.0, 1.0)
        parts_kw, below_kw = parts_kw + share * more_kw, below_kw + more_kw
    return np.asarray(parts_kw)
