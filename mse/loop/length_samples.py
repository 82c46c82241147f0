"""Generated samples of the lengths in each fleet's catch.

No model fits real lengths exactly. A rule that set raw generated lengths against real ones would react to
that misfit, and not to the stock. So each fleet's are calibrated to carry on from its real ones:

generated(length) is in proportion to catch(length) x real(length) / modelled(length),

where the last two are shares in the last five years of history. This is to lengths what catchability is to
an index. A fleet with no lengths in those years is left as the model has it.
"""

import numpy as np

from om.future.operating_model import RECENT_YEARS, OperatingModel


def length_calibration(model: OperatingModel, allocation: np.ndarray, real: np.ndarray) -> np.ndarray:
    """(region, fleet, length): real shares over modelled ones.

    Args:
        model: The operating model.
        allocation: (region, subyear, area, fleet), the share of the catch that each takes.
        real: (region, fleet, year of history, length), fish measured, with NaN or 0 for none.
    """
    recent = np.nan_to_num(real[:, :, -RECENT_YEARS:])
    # Each year counts alike, however many fish were measured.
    real_shares = shares(shares(recent).sum(axis=2))
    modelled_shares = shares(_recent_catch_at_length(model, allocation))
    is_known = real_shares.any(axis=-1, keepdims=True) & (modelled_shares > 0)
    return np.divide(real_shares, modelled_shares, out=np.ones(real_shares.shape), where=is_known)


def shares(amounts: np.ndarray) -> np.ndarray:
    """Of the total along the last axis, and 0 where that is 0."""
    total = amounts.sum(axis=-1, keepdims=True)
    return amounts / np.where(total > 0, total, 1)


def _recent_catch_at_length(model: OperatingModel, allocation: np.ndarray) -> np.ndarray:
    """(region, fleet, length): what the future's allocation would have caught from the recent fish."""
    numbers, key = model.fishery.recent_numbers, model.biology.length_given_age
    selectivity = model.fishery.selectivity
    at_length = np.einsum("msra,msal->mrl", numbers, key)
    biomass_at_length = np.einsum("msra,msa,msal->mrl", numbers, model.biology.weight, key)
    vulnerable = biomass_at_length @ selectivity.T
    harvest_rate = allocation / np.where(vulnerable > 0, vulnerable, np.inf)
    return np.einsum("gmrf,mrl->gfl", harvest_rate, at_length) * selectivity
