from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.stats import multinomial, norm
from shapes import check_shapes
from small_model import BASE, SEASONAL, TRACKS, parts_at_truth, with_tables

import mse
from om.estimation.objective import evaluate
from om.estimation.problem import build_problem
from om.estimation.simulation import simulate
from om.settings import Conditioning, Weights


def test_likelihoods_agree_with_scipy(models):
    model = models["1-A-I"]
    part = model.negative_log_likelihood.to_series()

    def against_perfect_fit(observed, expected):
        rows = [(seen, mean) for seen, mean in zip(observed, expected, strict=True) if seen.sum()]
        return sum(
            multinomial.logpmf(seen, seen.sum(), seen / seen.sum())
            - multinomial.logpmf(seen, seen.sum(), mean / mean.sum())
            for seen, mean in rows
        )

    tags = (model[name].values.reshape(-1, 3) for name in ["tags", "predicted_tags"])
    assert part["tag"] == pytest.approx(against_perfect_fit(*tags))
    assert part["origin"] == pytest.approx(
        against_perfect_fit(model.origin_count.values, model.predicted_origin_count.values)
    )
    sampled = model.lengths.values.any(axis=-1)
    floored = model.predicted_lengths.values[sampled] / 200 + 0.001
    assert part["length"] == pytest.approx(against_perfect_fit(model.lengths.values[sampled], floored) / 200)

    added = np.exp(model.estimate.values[-model.sizes["series"] :])
    sd = np.sqrt(np.log(1 + model.index_cv.values**2) + added**2)
    density = (
        norm.logpdf(np.log(model["index"].values), np.log(model.predicted_index.values), sd)
        + np.log(2 * np.pi) / 2
    )
    assert part["catch_rate"] + part["survey"] == pytest.approx(-np.nansum(density))
    assert part.sum() == pytest.approx(model.objective)


@pytest.mark.parametrize("name", [name for name in Weights.model_fields if not name.endswith("prior")])
def test_a_weight_multiplies_its_own_likelihood_alone(folder, truth, name):
    data = with_tables(folder, Tag_Tracks=TRACKS, Seasonal_Prior=SEASONAL)
    usual, weighted = (
        {
            part: float(value)
            for part, value in parts_at_truth(truth, data, seasonal_prior="share", weights=weights)[2].items()
        }
        for weights in [{}, {name: 3}]
    )
    assert usual[name] != 0
    assert weighted == pytest.approx(usual | {name: 3 * usual[name]}, rel=1e-12, abs=0)


@pytest.fixture
def every_kind(folder):
    rows = "2000,GOM,Late,'9+,0.8,0.01,5\n1999,W.ATL,Late,'5-8,0.3,0.1,20\n2002,W.ATL,Early,'5-8,0.6,0.1,20\n"
    counted = mse.load_data(folder)
    (folder / "SOO_Counts.csv").unlink()
    otoliths = "fYear,Region,Quarter,fAGE,Prob_West,SE,N\n" + rows
    data = with_tables(folder, Tag_Tracks=TRACKS, Seasonal_Prior=SEASONAL, Otolith=otoliths)
    data = data.drop_dims("count").assign(
        {name: counted[name] for name in counted if "count" in counted[name].dims}
    )
    stated = [{"stock": "West", "year": year, "tonnes": 9000.0, "log_sd": 0.2} for year in [2001, 2002]]
    return data, Conditioning(seasonal_prior="relative", ssb_priors=stated, biomass_estimates=stated)


def test_the_records_of_a_fit_have_their_declared_shapes(every_kind, truth):
    data, settings = every_kind
    problem, _ = build_problem(data, BASE, settings)
    history, predicted, _ = evaluate(truth.parameters, problem)
    assert all(leaf.size for leaf in jax.tree.leaves(problem.data) if isinstance(leaf, np.ndarray))
    assert check_shapes(problem) > 100
    assert check_shapes(history) > 20
    assert check_shapes(predicted) == 6


def test_a_cut_weighs_each_kind_as_the_shorter_data_would(every_kind, truth):
    data, settings = every_kind
    problem, _ = build_problem(data, BASE, settings)
    kept = data.year.values <= 2001
    cut = replace(problem, data=problem.data.with_each(lambda _, kind: kind.cut(kept)))
    shorter = data.sel(year=slice(None, 2001), index_year=slice(None, 2001)).isel(
        {name: data[f"{name}_year"].values <= 2001 for name in ["count", "assignment", "position"]}
    )
    early = {name: getattr(settings, name)[:1] for name in ["ssb_priors", "biomass_estimates"]}
    alone, _ = build_problem(shorter, BASE, settings.model_copy(update=early))
    parameters = truth.parameters._replace(log_recruitment=truth.parameters.log_recruitment[kept])
    whole = evaluate(truth.parameters, problem)[2]
    found, expected = evaluate(truth.parameters, cut)[2], evaluate(parameters, alone)[2]
    for name in [
        "catch_rate",
        "survey",
        "length",
        "origin",
        "tag_unknown",
        "ssb_priors",
        "biomass_estimates",
    ]:
        assert found[name] == pytest.approx(float(expected[name]))
        assert found[name] != pytest.approx(float(whole[name]))
    assert found["tag"] == pytest.approx(float(expected["tag"]))
    assert not cut.data.catch.tonnes[~kept].any()


def test_data_simulated_without_error_fit_perfectly(every_kind, truth):
    data, settings = every_kind
    problem, _ = build_problem(data, BASE, settings)
    expected = simulate(data, truth.parameters, problem, None)
    parts = parts_at_truth(truth, expected.isel(position=slice(0)), length_floor=1e-15)[2]
    assert [float(parts[name]) for name in ["length", "tag", "origin"]] == pytest.approx([0, 0, 0], abs=1e-8)
