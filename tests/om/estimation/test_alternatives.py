"""The alternatives to the baseline model and likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import shared, stocks_of, varied
from scipy.stats import binom

import mse
from data import schema
from om.estimation.fit import fit
from om.estimation.objective import evaluate
from om.estimation.problem import build_problem
from om.estimation.transitions import open_transitions
from om.observations.catch import rough_unfished_ssb
from om.observations.master_index import master_index, partial_f
from om.observations.tracks import PredictedTracks, Tracks
from om.population.movement import movement_design, movement_matrix
from om.settings import Conditioning, Weights
from trials.specification import specify_trials

BASE = stocks_of("1-A-I")
TRACKS = """Tag,Stock,Year,Season,Area
a,West,2000,Late,GOM
a,West,2001,Late,W.ATL
b,,2003,Early,W.ATL
b,,2003,Late,W.ATL
"""
SEASONAL = """Season,Area,Ino,Index,CV,Min_len_class,Max_len_class
Early,GOM,1,0.05,0.02,1,10
Late,GOM,1,0.4,0.02,1,10
"""


def with_tables(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return mse.load_data(folder)


def parts_at_truth(truth, data, **settings):
    problem, _ = build_problem(data, BASE, Conditioning(**settings))
    return evaluate(truth.parameters, problem)


def test_recruitment_from_spawning_area_biomass(condition):
    model = condition(varied("conditioning.spawners = 'spawning-areas'")).sel(stock="West")
    in_gulf = (model.numbers * model.weight * model.maturity).sel(subyear="Late", area="GOM").sum("age")
    np.testing.assert_allclose(model.parent_ssb[1:], in_gulf[:-1])
    assert (in_gulf < 0.7 * model.ssb).all()
    assert model.future_unfished_ssb < 0.7 * model.future_unfished_recruitment * model.ssb_per_recruit


def test_all_transitions_are_open_but_into_the_other_stocks_spawning_area():
    data = mse.load_data()
    every, tagged = open_transitions(data, only_tagged=False)[0], open_transitions(data)[0]
    assert every.sum(axis=(1, 2, 3)).tolist() == [4 * 7 * 6, 4 * 6 * 5]
    assert not every[0, :, :, 0].any()
    assert not every[1, :, :, 6:].any()
    assert (every >= tagged).all()
    assert tagged.sum() < every.sum() / 2


def test_gravity_worked_on_paper():
    # Attractions of 1, 2 and 4, and staying put counts three times over.
    design = movement_design(~np.eye(3, dtype=bool)[None, None], True, np.zeros(1, dtype=int))
    matrix = movement_matrix(np.log([3, 2, 4]), design)[0, 0, 0]
    np.testing.assert_allclose(matrix, np.array([[3, 2, 4], [1, 6, 4], [1, 2, 12]]) / [[9], [11], [15]])


def test_movement_by_age_class_follows_the_tags_of_each(folder):
    tags = pd.read_csv(folder / "E_Tag.csv")
    young = tags.assign(Number=np.where(tags.From_Area == tags.To_Area, 200, 5))
    pd.concat([young, tags.assign(Age_class=2)]).to_csv(folder / "E_Tag.csv", index=False)
    data = with_tables(
        folder, Age_classes="Age,Class\n" + "".join(f"{age},{1 + (age > 2)}\n" for age in range(1, 13))
    )
    study = varied("conditioning.movement_by_age = true")
    model = mse.condition(data, study, trials="x")["x"]
    assert model.converged
    leaving = model.movement.sel(stock="West", subyear="Early", area="GOM", to_area="W.ATL")
    assert leaving[0] < 0.1
    assert leaving[1] == pytest.approx(0.8, abs=0.1)
    in_gulf = (model.numbers.sel(area="GOM") / model.numbers.sum("area")).sel(
        stock="West", subyear="Early", year=2000
    )
    assert in_gulf.sel(age=1) == pytest.approx(1 - leaving[0])
    assert in_gulf.sel(age=8) < 0.3


def test_the_master_index_recovers_the_terms_of_its_linear_model(small_data):
    random = np.random.default_rng(0)
    log_index = random.normal(size=(38, 1, 3)) + random.normal(size=(1, 2, 3))
    rates = np.exp(log_index[..., None] + [0, 1.5])
    rates[::2, 0] = rates[:20, :, 1:, 0] = rates[7, :, 2] = np.nan
    values = schema.disassemble(small_data) | {"master_fleet": ["a", "b"], "master_catch_rate": rates}
    ratio = master_index(schema.assemble(values, simulated=True, notices=[])) / np.exp(log_index)
    assert np.argwhere(np.isnan(ratio)).tolist() == [[7, 0, 2], [7, 1, 2]]
    np.testing.assert_allclose(ratio[~np.isnan(ratio)], ratio[0, 0, 0])


def test_the_master_index_on_the_example():
    study = varied("conditioning.fishing = 'master-index'")
    data = mse.load_data()
    model = mse.condition(data, study, trials="x")["x"]
    assert model.converged, model.failure
    fished = data.catch.values > 0
    residual = np.log(model.predicted_catch.values[fished] / data.catch.values[fished])
    assert model.negative_log_likelihood.sel(component="catch") == pytest.approx(
        (residual**2).sum() / (2 * 0.5**2)
    )
    assert 0.05 < residual.std() < 0.5
    # Baitboats have E.ATL to themselves in Q4, so their catch there follows from their own F.
    alone = model.sel(area="E.ATL", subyear="Q4", fleet="BB")
    selected = (alone.length_given_age * alone.selectivity).sum("length")
    catchability = np.exp(model.estimate.sel(parameter="log_catchability[3]"))
    f = catchability * xr.DataArray(partial_f(data, rough_unfished_ssb(data).sum())[:, 3, 4, 3], dims="year")
    z = f * selected + alone.natural_mortality / 4
    baranov = (alone.numbers * alone.weight * f * selected / z * (1 - np.exp(-z))).sum(["stock", "age"])
    np.testing.assert_allclose(alone.predicted_catch, baranov, rtol=1e-3)
    effort = f * master_index(data)[:, 3, 4] / alone.catch
    np.testing.assert_allclose(effort, effort[0].item())


def test_the_master_index_is_refused_on_iccats_data():
    with pytest.raises(mse.InputError, match=r"catch rates do not fix the index.* years of MED"):
        specify_trials(
            varied("conditioning.fishing = 'master-index'"), mse.load_data(shared("iccat-2026")), ["x"]
        )


def test_tracks_worked_on_paper(folder, truth):
    data = with_tables(folder, Tag_Tracks=TRACKS)
    history, _, parts = parts_at_truth(truth, data)
    tracks, shares = (
        Tracks.read(data, Conditioning(), []),
        np.array([[0, 1], [0.5, 0.5], [0.2, 0.8], [0.6, 0.4]]) + 1e-30,
    )
    # The odds of East are 0.2 x 0.6 over 0.8 x 0.4.
    np.testing.assert_allclose(tracks.origin_weights(shares), [[0, 1], [12 / 44, 32 / 44]])
    # Fish a leaves GOM (0.8) and then stays out (0.5), as none leaves it later. Fish b stays in W.ATL.
    known, unknown = -np.log(0.8 * 0.5), -(12 * np.log(0.3) + 32 * np.log(0.5)) / 44
    np.testing.assert_allclose(
        tracks.misfit_by_track(PredictedTracks(history.movement, shares)), [known, unknown]
    )

    numbers = np.asarray(history.years.numbers)[2003 - 1978, :, :, 1].sum(axis=-1).prod(axis=0)
    assert parts["tag_unknown"] == pytest.approx(-np.average(np.log([0.3, 0.5]), weights=numbers))
    problem, _ = build_problem(data, BASE, Conditioning())
    without = problem.with_data(tag_moves=replace(problem.data.tag_moves, count=0 * data.tags.values))
    assert evaluate(truth.parameters, without)[2]["tag"] == pytest.approx(known)


def test_a_track_opens_only_a_route_that_it_needs(folder, small_data):
    assert (
        open_transitions(with_tables(folder, Tag_Tracks=TRACKS))[0] == open_transitions(small_data)[0]
    ).all()
    direct = with_tables(folder, Tag_Tracks=TRACKS.replace("2000,Late", "2001,Early"))
    assert np.argwhere(open_transitions(direct)[0] > open_transitions(small_data)[0]).tolist() == [
        [1, 1, 0, 1]
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2001,Late,W.ATL", "2001,Late,MED", "never enters"),
        ("a,West,2001", "a,East,2001", "Stock changes"),
        ("b,,2003,Late", "c,,2003,Late", "one position"),
    ],
)
def test_an_impossible_track_is_refused(folder, old, new, message):
    with pytest.raises(mse.InputError, match=f"Tag_Tracks.csv, row .*{message}"):
        with_tables(folder, Tag_Tracks=TRACKS.replace(old, new))


def test_origin_probabilities_read_as_counts(folder, truth):
    (folder / "SOO_Counts.csv").unlink()
    rows = "2000,GOM,Late,'9+,0.8,0.01,5\n2002,W.ATL,Early,'5-8,0.6,0.1,20\n"
    data = with_tables(folder, Otolith="fYear,Region,Quarter,fAGE,Prob_West,SE,N\n" + rows)
    history, _, parts = parts_at_truth(truth, data, origin_probabilities="as-counts")
    east, west = history.years.numbers[2002 - 1978, 0, :, 1, 4:8].sum(axis=-1)
    assert parts["origin"] == pytest.approx(
        binom.logpmf(12, 20, 0.6) - binom.logpmf(12, 20, west / (east + west))
    )


def test_steepness_is_estimated_for_any_stock_under_its_prior(condition):
    low, high, held = (
        condition(varied(f"stocks.East.steepness = {{ prior_median = {median}, prior_sd = 0.3 }}\n{more}"))
        .future_steepness.sel(stock="East")
        .item()
        for median, more in [(0.5, ""), (0.9, ""), (0.5, "conditioning.weights.steepness_prior = 1e4")]
    )
    assert 0.501 < low < high
    assert held == pytest.approx(0.5, abs=0.001)


def test_the_mortality_factor_is_estimated_and_moves_toward_the_truth(condition):
    # The data were made with 0.14 for the West.
    wrong = "stocks.West = { natural_mortality = [0.25], mortality_factor = { prior_sd = 0.5 } }\n"
    model = condition(varied(wrong + "stocks.East.mortality_factor = 1.1"))
    estimate = model.natural_mortality.sel(stock="West", age=5).item()
    variance = np.diag(np.linalg.inv(model.hessian))[model.parameter == "log_mortality_factor[1]"].item()
    assert estimate < 0.22
    assert variance < 0.3**2
    assert abs(np.log(estimate / 0.14)) < 2 * np.sqrt(variance)
    assert model.natural_mortality.sel(stock="East", age=1) == pytest.approx(0.49 * 1.1)
    held = condition(varied(wrong + "conditioning.weights.mortality_prior = 1e6"))
    assert held.natural_mortality.sel(stock="West", age=5) == pytest.approx(0.25, abs=0.001)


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


def test_a_series_at_low_weight_is_generated_without_moving_the_fit(small_data, models):
    def with_trend(weight):
        data = small_data.copy(deep=True)
        data["index"].loc[:, "GOM_LAR_SUV"] *= np.linspace(1, 5, 38)
        return fit(data, BASE, Conditioning(series_weights={"GOM_LAR_SUV": weight}), models["1-A-I"])

    without = fit(small_data.drop_sel(series="GOM_LAR_SUV"), BASE, Conditioning())
    light, full = with_trend(1e-4), with_trend(1.0)
    np.testing.assert_allclose(light.ssb, without.ssb, rtol=1e-3)
    assert abs(full.ssb / without.ssb - 1).max() > 0.02
    assert light.index_residual_sd.sel(series="GOM_LAR_SUV") > 0.4


def test_a_stock_wide_survey_follows_all_spawners(truth, small_data):
    history, predicted, _ = parts_at_truth(truth, small_data, surveys="stock-wide")
    survey = schema.labels(small_data, "series").index("GOM_LAR_SUV")
    np.testing.assert_allclose(
        np.exp(predicted["indices"].log_index[:, survey]),
        predicted["indices"].catchability[survey] * history.ssb[:, 1],
    )


def test_initial_deviations_scale_the_first_years_ages(truth, small_data):
    problem, _ = build_problem(small_data, BASE, Conditioning(initial_deviations=True))
    deviation = np.full((2, 11), 0.5**2 / 2)
    deviation[1, 3] += np.log(2)
    changed = evaluate(truth.parameters._replace(initial_deviation=deviation), problem)[0].years.numbers[0, 0]
    ratio = changed.sum(axis=1) / parts_at_truth(truth, small_data)[0].years.numbers[0, 0].sum(axis=1)
    np.testing.assert_allclose(ratio, [[1] * 12, [1, 1, 1, 2, *[1] * 8]])


def test_a_prior_on_spawning_biomass_draws_it(condition, models):
    free = models["1-A-I"].ssb.sel(stock="West", year=2005).item()
    prior = f"{{ stock = 'West', year = 2005, tonnes = {2 * free}, log_sd = 0.01 }}"
    model = condition(varied(f"conditioning.ssb_priors = [{prior}]"))
    assert model.ssb.sel(stock="West", year=2005) == pytest.approx(2 * free, rel=0.01)


def test_a_seasonal_prior_draws_the_distribution(folder, models, truth):
    data = with_tables(folder, Seasonal_Prior=SEASONAL)

    def in_gulf(model):
        numbers = model.numbers.sel(stock="West").sum("age")
        return (numbers.sel(area="GOM") / numbers.sum("area")).mean("year")

    model = fit(
        data, BASE, Conditioning(seasonal_prior="share", weights=Weights(seasonal=100)), models["1-A-I"]
    )
    assert in_gulf(models["1-A-I"])[1] > 0.55
    np.testing.assert_allclose(in_gulf(model), [0.05, 0.4], rtol=0.02)
    share, relative = (parts_at_truth(truth, data, seasonal_prior=form) for form in ["share", "relative"])
    expected = share[1]["seasonal_priors"] / share[1]["seasonal_priors"].sum()
    misfit = np.log(expected / np.array([1 / 9, 8 / 9])) ** 2 / (2 * np.log(1 + 0.02**2))
    assert relative[2]["seasonal"] == pytest.approx(misfit.sum())


def test_the_workbooks_own_mortality_maturity_and_seasonal_prior():
    study = varied(
        "stocks.East = { natural_mortality = 'data', maturity = 'data' }\nconditioning.seasonal_prior = "
        "'share'"
    )
    [specification] = specify_trials(study, mse.load_data(shared("iccat-2026")), ["x"])
    problem, _ = build_problem(
        specification.observations, specification.hypotheses, specification.fit.conditioning
    )
    np.testing.assert_allclose(problem.natural_mortality[:, :3], [[0.38, 0.3, 0.24], [0.14] * 3])
    np.testing.assert_allclose(problem.maturity[0, :5], [0, 0, 0.25, 0.5, 1])
    assert specification.observations.seasonal_stock.values.tolist() == ["West"] * 4 + ["East"] * 4
    np.testing.assert_allclose(np.exp(problem.data.seasonal_priors.log_share[:4]), [0.31, 0.61, 0.07, 0.01])
