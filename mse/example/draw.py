"""Draw the example's data from its truth, with the project's own model."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import logit

from data import schema
from mse.example.design import make_design, true_movement
from om.estimation.objective import evaluate
from om.estimation.parameters import Parameters
from om.estimation.problem import Problem, build_problem
from om.estimation.simulation import simulate, with_deviations
from om.observations.tracks import Tracks
from om.population.movement import nearest_logits
from om.settings import Conditioning
from trials.catalogue import Catalogue
from trials.study import Study


class Truth(NamedTuple):
    """The first three arguments of `simulate`."""

    design: xr.Dataset
    parameters: Parameters
    problem: Problem


def stated_truth() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("truth.toml").read_text(encoding="utf-8"))


def make_truth(stated: dict[str, Any], random: np.random.Generator) -> Truth:
    """From a table in the layout of truth.toml. `random` pairs origin samples and draws recruitments."""
    design = make_design(stated, random)
    trial = Catalogue(Study(), list(stated["stocks"]))[stated["trial"]]
    problem, _ = build_problem(design, trial.assumptions.stocks, Conditioning())
    stocks = stated["stocks"].values()
    shapes = [fleet["selectivity"] for fleet in stated["fleets"].values()]
    movement = true_movement(stated, schema.labels(design, "area"))
    parameters = problem.prior_mean._replace(
        log_unfished_recruitment=np.log([stock["unfished_recruitment"] for stock in stocks]).T,
        log_initial_f=np.log([stock["initial_f"] for stock in stocks]),
        log_peak_length=np.log([shape["peak"] for shape in shapes]),
        log_precision=np.log([shape["precision"] for shape in shapes]),
        logit_doming=logit([shape.get("doming", 0.5) for shape in shapes]),
        movement_logit=nearest_logits(problem.movement, movement[:, None]),
        log_added_deviation=np.full(design.sizes["series"], np.log(stated["added_deviation"])),
    )
    deviation = random.normal(0, problem.recruitment_sd, parameters.log_recruitment.shape)
    return Truth(design=design, parameters=with_deviations(parameters, problem, deviation), problem=problem)


def draw_example() -> tuple[xr.Dataset, Truth]:
    stated = stated_truth()
    random = np.random.default_rng(stated["seed"])
    truth = make_truth(stated, random)
    values = schema.disassemble(simulate(*truth, random))
    values |= draw_tracks(stated["tracks"], truth, random)
    values |= draw_master_catch_rates(stated["master"], truth, random)
    return schema.assemble(values, simulated=True, notices=[]), truth


def draw_tracks(stated: dict[str, Any], truth: Truth, random: np.random.Generator) -> dict[str, Any]:
    """Fish released at random, which report their place after each of the stated numbers of subyears."""
    subyears = schema.labels(truth.design, "subyear")
    rows: list[tuple[Any, ...]] = []
    first, last = stated["years"]
    for release, tags in stated["releases"].items():
        area, subyear, *known = release.split()
        for _ in range(tags):
            tag = f"t{len(rows) // len(stated['reports']):03}"
            year = random.integers(first, last + 1)
            for time in subyears.index(subyear) + np.array(stated["reports"]):
                years_later, position = divmod(time, len(subyears))
                rows.append((tag, "".join(known), 0, year + years_later, subyears[position], area))
    names = [f"position_{name}" for name in ["tag", "stock", "age_class", "year", "subyear", "area"]]
    positions = dict(zip(names, zip(*rows, strict=True), strict=True))
    design = schema.assemble(schema.disassemble(truth.design) | positions, simulated=True, notices=[])
    problem = truth.problem.with_data(tracks=Tracks.read(design, Conditioning(), []))
    return positions | {
        "position_area": simulate(design, truth.parameters, problem, random)["position_area"].values
    }


def draw_master_catch_rates(
    stated: dict[str, Any], truth: Truth, random: np.random.Generator
) -> dict[str, Any]:
    """Each fleet's vulnerable biomass, with error, in the areas that it reports from."""
    history, _, _ = evaluate(truth.parameters, truth.problem)
    fleets = [schema.labels(truth.design, "fleet").index(name) for name in stated["areas"]]
    selectivity = np.asarray(history.selectivity_at_age)[:, fleets]
    biomass = np.einsum("ymsra,mfsa,msa->ymrf", history.years.numbers, selectivity, truth.problem.weight)
    reports = np.transpose([np.isin(truth.design["area"], areas) for areas in stated["areas"].values()])
    rate = stated["catchability"] * biomass * random.lognormal(0, stated["log_sd"], biomass.shape)
    return {"master_fleet": list(stated["areas"]), "master_catch_rate": np.where(reports, rate, np.nan)}
