"""An operating model small enough to follow on paper.

One stock lives in one area, with ages 1, 2 and 3+. Half the fish die each year, so 1000 recruits a year keep
1000, 500 and 500 fish. These weigh 1, 2 and 4 t, and the last two ages spawn: 3000 t. Recruitment does not
depend on spawners. The series YOUNG counts the recruits, and ADULT is the spawning biomass.
"""

import tomllib

import numpy as np
import xarray as xr

from data import schema
from mse.loop.closed_loop import run_loop
from mse.loop.simulation import make_simulation
from om.future.stored_model import operating_model
from trials.scenario import make_scenario
from trials.settings import assumptions_from, overlay
from trials.study import make_study

YEARS = np.arange(2001, 2011)
MORTALITY, WEIGHT, MATURITY = np.log(2), np.array([1.0, 2, 4]), np.array([0.0, 1, 1])
QUIET = """
projection = { recruitment_sd = 0, start_error = false }
observation.index_sd = 0
management = { cap = inf, minimum_change = 0 }
"""


def paper_model(**changes):
    """`changes` replace the values of variables."""
    years = len(YEARS)
    observations = schema.assemble(
        {
            "stock": ["Fish"],
            **{name: ["Sea"] for name in ["area", "region_of_area"]},
            **dict.fromkeys(["year", "index_year"], YEARS),
            **{name: [[True]] for name in ["spawning_area", "enters"]},
            "subyear": ["Year"],
            "duration": [1.0],
            "spawning_subyear": [True],
            "fleet": ["Net"],
            "selectivity_group": [0],
            "age": [1, 2, 3],
            "age_class": [1],
            "class_of_age": [0, 0, 0],
            "length": [10.0, 20, 30],
            "catch": np.full((years, 1, 1, 1), 100.0),
            "lengths": np.zeros((years, 1, 1, 1, 3)),
            "series": ["YOUNG", "ADULT"],
            "series_kind": [schema.CATCH_RATE, schema.SPAWNING_BIOMASS],
            "series_area": ["Sea", "Sea"],
            "index": np.tile([1000.0, 3000], (years, 1)),
        },
        simulated=True,
        notices=[],
    )
    curve = {"unfished_recruitment": 1000.0, "unfished_ssb": 3000.0, "hockey_stick": False}
    curve |= {"steepness": 1.0, "hinge": 0.25}
    variables = {
        "natural_mortality": ("stock age", MORTALITY),
        "maturity": ("stock age", MATURITY),
        "weight": ("subyear stock age", WEIGHT),
        "length_given_age": ("subyear stock age length", np.eye(3)),
        "movement": ("stock age_class subyear area to_area", 1.0),
        "spawners_counted": ("stock area", True),
        "recruit_share": ("stock area", 1.0),
        "survivors": ("stock area age", [500.0, 250, 250]),
        "spawners": ("year stock", 3000.0),
        "ssb_per_recruit": ("stock", 3.0),
        "selectivity": ("fleet length", 1.0),
        "f_at_age": ("year stock age", 0.1),
        "index_strata": ("series subyear area", True),
        "index_weight": ("series stock age", [[[1.0, 0, 0]], [MATURITY * WEIGHT]]),
        "catchability": ("series", 1.0),
        "predicted_index": ("year series", [1000.0, 3000]),
        "index_residual": ("year series", 0.0),
        "index_residual_sd": ("series", 0.2),
        "recruitment_deviation": ("year stock", 0.0),
        "recruitment_residual_sd": ("stock", 0.3),
        "recruitment_residual_autocorrelation": ("stock", 0.0),
        "curve_unfished_recruitment": ("year stock", 1000.0),
        **{f"{when}_{name}": ("stock", one) for when in ["future", "shifted"] for name, one in curve.items()},
    }
    assert set(changes) <= set(variables) | set(observations)
    model = observations.assign_attrs(maximum_f=3.0)
    for name in [*variables, *changes]:
        axes, usual = variables.get(name) or (" ".join(model[name].dims), None)
        shape = [model.sizes[axis] for axis in axes.split()]
        model[name] = xr.Variable(axes.split(), np.broadcast_to(changes.get(name, usual), shape).copy())
    return model


def paper_simulation(model, settings="", with_lengths=False):
    """Without any error or limit in tonnes, unless `settings` adds some."""
    layers = [make_study(tomllib.loads(text)) for text in [QUIET, settings]]
    scenario = make_scenario(assumptions_from(overlay(layers)), model)
    return make_simulation([operating_model(model)], scenario, point_estimate=True, with_lengths=with_lengths)


def paper_run(model, settings="", rule=None, replicates=1):
    """Without a rule, nothing is caught after 2010."""
    unfished = "" if rule else "projection.interim_tac = 0\n"
    return run_loop(paper_simulation(model, unfished + settings), rule, range(replicates), 1)
