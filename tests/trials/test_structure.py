"""Other structures: the data are aggregated to match, and totals are kept."""

import numpy as np
import pytest
from conftest import shared, stocks_of, varied

import mse
from data import schema
from om.estimation.objective import evaluate
from om.estimation.problem import build_problem
from om.settings import Conditioning
from trials.specification import specify_trials


@pytest.fixture(scope="module")
def example():
    return mse.load_data()


def specification_of(data, settings):
    return specify_trials(varied(settings), data, ["x"])[0]


def test_mast_areas(example):
    merged = specification_of(example, "structure.areas = 'mast'").observations
    assert merged.area.values.tolist() == ["GOM", "W.ATL", "GSL", "E.ATL", "NE.ATL", "MED"]
    for name in ["catch", "lengths"]:
        np.testing.assert_allclose(
            merged[name].sel(area="MED"), example[name].sel(area=["W.MED", "E.MED"]).sum("area")
        )
    both = ["W.ATL", "C.ATL"]
    np.testing.assert_array_equal(
        merged.tags.sel(area="W.ATL", to_area="W.ATL"),
        example.tags.sel(area=both, to_area=both).sum(["area", "to_area"]),
    )
    assert (merged.tags.sum(), merged.origin_count.sum()) == (929, 5266)
    assert merged.series_area.sel(series="MED_LAR_SUV") == "MED"
    assert "W.ATL spans TAC regions" in merged.notices
    assert merged.region_of_area.sel(area="W.ATL") == "West"  # that of its first member, and not of C.ATL


def test_areas_merged_by_a_mapping_are_fitted(condition, small_data):
    model = condition(varied("structure.areas = { Western = ['GOM', 'W.ATL'] }"))
    assert model.area.values.tolist() == ["Western", "MED"]
    np.testing.assert_allclose(
        schema.catch_by_region(model, "predicted_catch"), schema.catch_by_region(small_data), rtol=0.03
    )


def test_four_fleets(example):
    merged = specification_of(example, "structure.fleets = 'four'").observations
    assert merged.fleet.values.tolist() == ["PS", "TP", "LL", "Other"]
    assert merged.asymptotic.values.tolist() == [False, False, True, False]
    np.testing.assert_allclose(
        merged.catch.sel(fleet="Other"), example.catch.sel(fleet=["BB", "RR", "Other"]).sum("fleet")
    )
    assert merged.series_fleet.sel(series="US_RR") == "Other"


def test_merged_selectivities_keep_the_fleets(example):
    merged = specification_of(example, "structure.selectivities = 'fewer'").observations
    assert merged.selectivity_group.values.tolist() == [0, 1, 2, 3, 3, 3]
    np.testing.assert_array_equal(merged.catch, example.catch)


def test_iccats_18_selectivities_fall_into_six_gears():
    merged = specification_of(
        mse.load_data(shared("iccat-2026")), "structure.selectivities = 'fewer'"
    ).observations
    gears = {
        (fleet[:2], group)
        for fleet, group in zip(merged.fleet.values, merged.selectivity_group.values, strict=True)
    }
    assert len(gears) == len(set(merged.selectivity_group.values)) == 6
    assert merged.fleet[merged.asymptotic].values.tolist() == ["LLOTH", "LLJPN", "LLJPNnew"]


def test_biannual_subyears_chain_the_tags(example):
    data = example.copy(deep=True)
    data.tags[:] = 0
    # Of 10 fish in GOM in Q2, 6 are in W.ATL in Q3. A quarter of those there go on to GSL in Q4.
    for subyear, start, end, tags in [
        ("Q3", "GOM", "GOM", 4),
        ("Q3", "GOM", "W.ATL", 6),
        ("Q4", "W.ATL", "W.ATL", 30),
        ("Q4", "W.ATL", "GSL", 10),
    ]:
        data.tags.loc["West", 1, subyear, start, end] = tags
    merged = specification_of(data, "structure.subyears = 'biannual'").observations
    assert merged.subyear.values.tolist() == ["Oct-Mar", "Apr-Sep"]
    assert merged.spawning_subyear.values.tolist() == [False, True]
    np.testing.assert_allclose(merged.tags.loc["West", 1, "Oct-Mar", "GOM"][:3], [4, 4.5, 1.5])
    assert merged.tags.sum() == 10
    np.testing.assert_allclose(
        merged.catch.sel(subyear="Oct-Mar"), data.catch.sel(subyear=["Q1", "Q4"]).sum("subyear")
    )
    summer = data.master_catch_rate.sel(subyear=["Q2", "Q3"]).sum("subyear", skipna=False)
    assert summer.notnull().any()
    np.testing.assert_allclose(merged.master_catch_rate.sel(subyear="Apr-Sep"), summer / 2)
    year, subyear, _ = schema.strata(merged, "position")
    same_tag = merged.position_tag.values[1:] == merged.position_tag.values[:-1]
    assert set(np.diff(2 * year + subyear)[same_tag]) == {1, 2}  # Q4 to Q2, and a whole year


def test_subyears_of_unequal_length(example, truth):
    merged = specification_of(example, "structure.subyears = { Rest = ['Q3', 'Q4', 'Q1'] }").observations
    assert merged.duration.values.tolist() == [0.75, 0.25]

    design = truth.design.copy(deep=True)
    design.duration[:], design.catch[:] = [0.2, 0.8], 1e-30
    problem, _ = build_problem(design, stocks_of("1-A-II"), Conditioning())
    numbers = np.asarray(evaluate(truth.parameters, problem)[0].years.numbers).sum(axis=3)
    np.testing.assert_allclose(numbers[5, 1, :, 4] / numbers[5, 0, :, 3], np.exp(-0.14 * 0.2))
    np.testing.assert_allclose(numbers[6, 0, :, 4] / numbers[5, 1, :, 4], np.exp(-0.14 * 0.8))


def test_three_stocks_are_seen_only_as_their_groups(example):
    specification = specification_of(example, "structure.stocks = 'three'\nstocks.'East Med'.steepness = 0.5")
    assert {name: stock.steepness for name, stock in specification.hypotheses.items()} == {
        "West Med": 0.98,
        "East Med": 0.5,
        "West": "estimated",
    }
    data = specification.observations
    assert [data.area.values[spawns].tolist() for spawns in data.spawning_area.values] == [
        ["W.MED"],
        ["E.MED"],
        ["GOM"],
    ]
    problem, _ = build_problem(data, specification.hypotheses, Conditioning())
    parameters = problem.prior_mean._replace(
        movement_logit=np.random.default_rng(0).normal(size=problem.prior_mean.movement_logit.shape)
    )
    history, predicted, _ = evaluate(parameters, problem)
    numbers, movement = np.asarray(history.years.numbers), np.asarray(history.movement)

    sample = int(np.argmax(data.count_area.values == "W.ATL"))
    year, subyear, area = (axis[sample] for axis in schema.strata(data, "count"))
    caught = (numbers[year, subyear, :, area] * history.selectivity_at_age[subyear, 2]).sum(axis=-1)
    np.testing.assert_allclose(
        predicted["origin_counts"][sample], np.array([caught[:2].sum(), caught[2]]) / caught.sum()
    )
    in_west_med = numbers[:, 1, :2, 6].sum(axis=(0, -1))  # in Q2, before the move into Q3
    np.testing.assert_allclose(
        predicted["tag_moves"][0, 0, 2, 6],
        np.average(movement[:2, 0, 2, 6], axis=0, weights=in_west_med),
        atol=1e-12,
    )


def test_without_mixing_western_catch_leaves_the_east_stock_alone(outcome):
    rule = "management.cap = { West = 1000 }"
    mixed, apart = (
        outcome(f"{settings}\n{rule}").ssb.sel(stock="East") / outcome(settings).ssb.sel(stock="East")
        for settings in ["", "structure.mixing = false"]
    )
    assert (mixed.sel(year=2046) > 1.001).all()
    np.testing.assert_allclose(apart, 1, rtol=1e-4)


def test_south_atlantic_catch_changes_region(example):
    moved = (
        specification_of(example, "structure.south_atlantic_share = 0.5").observations.catch - example.catch
    )
    early = example.catch.sel(year=slice(None, 1969), area="W.ATL", fleet="LL")
    np.testing.assert_allclose(moved.sel(year=early.year, area="E.ATL", fleet="LL"), early / 2)
    np.testing.assert_allclose(moved.sel(year=early.year, area="W.ATL", fleet="LL"), -early / 2)
    assert abs(moved).sum().item() == pytest.approx(early.sum().item())


def test_three_tac_regions(example):
    limits = "cap = { Central = 2000 }, minimum_change = { Central = 50 }"
    scenario = specification_of(example, f"management = {{ regions = 'three', {limits} }}").scenario
    assert scenario.regions == ["Central", "East", "West"]
    assert scenario.limits.cap.tolist() == [2000, 40_000, 6000]
    assert scenario.tac_in_force[0] == pytest.approx(example.catch.sel(year=2015, area="C.ATL").sum().item())


def test_a_third_region_has_its_own_tac_and_catch(outcome):
    results = outcome(
        "management = { regions = { Gulf = ['GOM'] }, cap = { Gulf = 100 }, minimum_change = 0 }"
    )
    np.testing.assert_allclose(
        results.catch.sel(year=2030).mean("replicate"),
        [results.tac.sel(year=2016, region="East")[0], 100, 1440],
        rtol=1e-3,
    )
