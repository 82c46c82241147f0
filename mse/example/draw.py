"""Draw the example's data from its truth, with the project's own model."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logit

from data import schema
from mse.example.design import make_design, true_movement
from om.parameters import Parameters
from om.problem import Problem, build_problem
from om.settings import Conditioning
from om.simulation import simulate, with_deviations
from trials.reference import reference_set


class Truth(NamedTuple):
    design: xr.Dataset
    parameters: Parameters
    problem: Problem


def stated_truth() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("truth.toml").read_text(encoding="utf-8"))


def make_truth(stated: dict[str, Any], random: np.random.Generator) -> Truth:
    design = make_design(stated, random)
    problem, _ = build_problem(design, reference_set()[stated["trial"]].stocks, Conditioning())
    stocks, shapes = stated["stocks"].values(), [fleet["selectivity"] for fleet in stated["fleets"].values()]
    movement = true_movement(stated, schema.labels(design, "area"))
    odds = movement / np.diagonal(movement, axis1=-2, axis2=-1)[..., None]
    parameters = problem.prior_mean._replace(
        log_unfished_recruitment=np.log([stock["unfished_recruitment"] for stock in stocks]).T,
        log_initial_f=np.log([stock["initial_f"] for stock in stocks]),
        log_peak_length=np.log([shape["peak"] for shape in shapes]),
        log_precision=np.log([shape["precision"] for shape in shapes]),
        logit_doming=logit([shape.get("doming", 0.5) for shape in shapes]),
        movement_logit=np.log(odds.ravel()[problem.transitions]),
        log_added_deviation=np.full(design.sizes["series"], np.log(stated["added_deviation"])),
    )
    deviation = random.normal(0, problem.recruitment_sd, parameters.log_recruitment.shape)
    return Truth(design, with_deviations(parameters, problem, deviation), problem)


def draw_example() -> tuple[xr.Dataset, Truth]:
    stated = stated_truth()
    random = np.random.default_rng(stated["seed"])
    truth = make_truth(stated, random)
    return simulate(*truth, random), truth
