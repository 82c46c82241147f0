"""Results made from given trajectories, so that statistics and pages can be tested without a fit."""

import json

import numpy as np
import xarray as xr

FIRST_TAC_YEAR = 2026
LAST_REAL_CATCH = 80.0
OF_REGION = {"catch": 100.0, "tac": 100.0, "unreported_catch": 0.0}
OF_STOCK = {"ssb": 1000.0, "ssb_over_ssb_msy": 1.2, "u_over_u_msy": 0.5}
WITHOUT_CATCH = {"ssb_no_catch": 2000.0, "ssb_unfished": 4000.0}


def results_of(*, years=range(31), weights=(1.0,), interval=5, settings=None, **given):
    """One rule, one stock (Fish) and one region (Sea), in the layout of format 1.

    `years` counts from 1 at the first TAC year. The trials are a, b, c and so on, one for each weight, and
    `settings` gives some of them settings of their own. Each given trajectory broadcasts to (trial,
    replicate, year), and the others are constant.
    """
    trials = list("abcdefgh")[: len(weights)]
    shape = np.broadcast_shapes((len(trials), 1, len(years)), *(np.shape(one) for one in given.values()))
    calendar = FIRST_TAC_YEAR - 1 + np.array(years)
    variables = {}
    for name, values in (OF_REGION | OF_STOCK | WITHOUT_CATCH | given).items():
        filled = np.broadcast_to(values, shape)[..., None].astype(float)
        subject = "region" if name in OF_REGION else "stock"
        if name in WITHOUT_CATCH:
            variables[name] = (["trial", "replicate", "year", subject], filled)
        else:
            variables[name] = (["trial", "mp", "replicate", "year", subject], filled[:, None])
    by_trial = {
        "catch_history": (["history_year", "region"], [[60.0], [70.0], [LAST_REAL_CATCH]]),
        "ssb_history": (["history_year", "stock"], [[900.0], [950.0], [1000.0]]),
        "tac_interval": (["mp"], [interval]),
        "failure": (["mp"], [""]),
        "has_stock": (["stock"], [True]),
        "has_region": (["region"], [True]),
        "home_region": (["stock"], ["Sea"]),
        "trial_base": ([], ""),
        "converged": ([], 1),
        "max_gradient": ([], 1e-6),
        "least_eigenvalue": ([], 0.1),
        "max_catch_error": ([], 0.001),
    }
    for name, (axes, values) in by_trial.items():
        variables[name] = (["trial", *axes], [values] * len(trials))
    variables |= {
        "objective": ("trial", 100.0 + np.arange(len(trials))),
        "trial_weight": ("trial", list(weights)),
        "trial_level": (["trial", "factor"], [[trial.upper()] for trial in trials]),
    }
    labels = {
        "trial": trials,
        "mp": ["rule"],
        "replicate": 1 + np.arange(shape[1]),
        "year": calendar,
        "history_year": calendar[0] - np.array([3, 2, 1]),
        "stock": ["Fish"],
        "region": ["Sea"],
        "series": ["larvae", "traps"],
        "factor": ["size"],
    }
    usual = {"management": {"cap": {"Sea": float("inf")}}, "projection": {"interim_tac": {"Sea": 100.0}}}
    by_name = {trial: usual | (settings or {}).get(trial, {}) for trial in trials}
    attributes = {
        "first_tac_year": FIRST_TAC_YEAR,
        "warning": "",
        "notices": "",
        "package_version": "0",
        "data_hash": "abc",
        "settings": json.dumps({"run": {"seed": 1}, "trials": by_name}),
        "procedures": json.dumps({"rule": {"rule": "constant", "parameters": {}}}),
        "descriptions": json.dumps({"levels": {}, "variants": {}}),
    }
    return xr.Dataset(variables, labels, attributes)


def drawn(panel, mark):
    """The data of each of a panel's layers of that kind, such as "line"."""
    return [layer["data"]["values"][0] for layer in panel["layer"] if layer["mark"]["type"] == mark]
