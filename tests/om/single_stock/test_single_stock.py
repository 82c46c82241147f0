"""The single-stock models, against data from a plain simulator that is written apart from them."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import bluefin, study_of
from scipy.stats import norm

import mse
from mse.evaluation import conditioning
from om.single_stock.fit import assess
from om.single_stock.settings import Assessment
from trials.east_only import assessment_for_loop

KSP, YEARS, BOUNDS = 400_000, np.arange(1976, 2016), np.arange(30, 260, 10)
MODELS = {
    "catch-at-length": {},
    "specification": {"baranov": True, "sd": 0.5},
    "age-rising-mortality": {"ages": 25, "mortality_rise": 0.1},
    "age-domed": {"ages": 25, "dome": 0.25},
    "length-smoothed": {"ages": 25, "mortality_rise": 0.1},
}


def simulate(folder, model, ages=15, baranov=False, sd=0.4, mortality_rise=0.0, dome=0.0, ricker=False):
    """Two fleets fish an unfished stock down and let it recover. Returns the spawning biomass."""
    random, age = np.random.default_rng(5), np.arange(1, ages + 1)
    mean = 319 * (1 - np.exp(-0.093 * (age + 0.97)))
    spread = mean * (np.linspace(0.1, 0.2, ages) if ages == 15 else 0.2)
    cm = np.arange(0.25, 700, 0.5)
    density = norm.pdf(cm, mean[:, None], spread[:, None]) / 2
    tonnes = np.where(baranov & (cm > 100), 1.96e-5 * cm**3.009, 2.95e-5 * cm**2.899) / 1000
    in_class = np.eye(len(BOUNDS))[np.clip((cm - 30) // 10, 0, len(BOUNDS) - 1).astype(int)]
    old, middle = np.clip(age - 15, 0, 5), in_class @ (BOUNDS + 5)
    mortality = (
        np.array([0.49, *[0.24] * 4, 0.2, 0.18, 0.15, 0.13, *[0.1] * (ages - 9)]) + mortality_rise * old
    )
    if by_age := model.startswith("age"):
        shapes = {
            "net": np.interp(age, [1, 3, 8], [0.2, 1, 0.1]),
            "longline": np.interp(age, [1, 10], [0.02, 1]) * np.exp(-dome * old),
        }
        selected = {name: density * shape[:, None] for name, shape in shapes.items()}
    else:
        selected = {
            "net": density / (1 + np.exp(-0.1 * (middle - 70))) / (1 + np.exp(0.05 * (middle - 140))),
            "longline": density / (1 + np.exp(-0.05 * (middle - 150))) / (1 + np.exp(0.03 * (middle - 290))),
        }
    spawning = np.array([0, 0, 0, 0.5, *[1] * (ages - 4)]) * (density @ tonnes) * np.exp(-mortality / 2)
    alive = np.exp(mortality - mortality.cumsum()) / np.where(age == ages, 1 - np.exp(-mortality), 1)
    unfished = KSP / (alive @ spawning)
    numbers, ssb, rows = unfished * alive, [], {"catch": [], "cpue": [], "fish": []}
    deviations = random.normal(0, sd, len(YEARS))
    for year, effort, deviation in zip(
        YEARS,
        np.interp(YEARS, [1976, 1995, 2003, 2015], [0.03, 0.22, 0.22, 0.03]),
        deviations - deviations.mean(),
        strict=True,
    ):
        ssb.append(numbers @ spawning)
        rate = effort * sum(selected.values()).sum(axis=1)
        total = mortality + rate
        exposed = numbers * ((1 - np.exp(-total)) / total if baranov else np.exp(-mortality / 2))
        for name, chosen in selected.items():
            caught = effort * exposed[:, None] * chosen
            rows["catch"].append([year, name, (caught @ tonnes).sum()])
            classes, fish = (age, caught.sum(axis=1)) if by_age else (BOUNDS, caught.sum(axis=0) @ in_class)
            rows["fish"] += [
                [year, name, *cell]
                for cell in zip(classes, random.multinomial(100_000, fish / fish.sum()), strict=True)
            ]
            midway = (
                numbers * np.exp(-total / 2) if baranov else exposed * (1 - effort * chosen.sum(axis=1) / 2)
            )
            unit, each = ("biomass", chosen @ tonnes) if name == "net" else ("numbers", chosen.sum(axis=1))
            rows["cpue"].append(
                [year, f"{name} rate", midway @ each * random.lognormal(0, 0.01), 0.01, unit, name]
            )
        rows["cpue"].append([year, "larvae", ssb[-1] * random.lognormal(0, 0.01), 0.01, "larval", ""])
        left, share = (
            numbers * (np.exp(-total) if baranov else np.exp(-mortality) * (1 - rate)),
            ssb[-1] / KSP,
        )
        curve = (
            share * np.exp(1.8 * (1 - share)) if ricker else 0.8 * 0.98 * share / (0.2 * 0.02 + 0.78 * share)
        )
        numbers = np.array([unfished * curve * np.exp(deviation - sd**2 / 2), *left[:-2], left[-2:].sum()])
    columns = {
        "catch": "year fleet tonnes",
        "cpue": "year index value log_sd unit fleet",
        "fish": f"year fleet {'age' if by_age else 'length_from_cm'} fish",
    }
    for name, table in rows.items():
        pd.DataFrame(table, columns=columns[name].split()).to_csv(folder / f"my {name}.csv", index=False)
    return np.array(ssb)


# One simulated catch happens to fall by 30% in its last year.
@pytest.mark.filterwarnings("ignore:.*only partly reported:mse.InputWarning")
@pytest.mark.parametrize(
    ("model", "ricker"), [*((name, False) for name in MODELS), ("catch-at-length", True)]
)
def test_each_model_recovers_the_truth(tmp_path, model, ricker):
    ssb = simulate(tmp_path, model, **MODELS[model], ricker=ricker)
    study = study_of(
        "[assessment]\nstarts = 1\ncomposition_weight = 1\nfleets.longline = { period_starts = [], minus = 1 "
        "}"
    )
    fit = mse.assess(mse.load_single_stock(tmp_path), study, model=model, curve="ricker" if ricker else None)
    assert fit.converged
    np.testing.assert_allclose(fit.ssb, ssb, rtol=0.05)
    assert fit.ksp == pytest.approx(KSP, rel=0.2)
    assert fit.natural_mortality[-1] == pytest.approx(
        0.1 + 5 * MODELS[model].get("mortality_rise", 0), abs=0.05
    )
    if model == "age-domed":
        longline = fit.selectivity_at_age.sel(fleet="longline", year=2000)
        assert longline[-1] / longline.sel(model_age=15) == pytest.approx(np.exp(-5 * 0.25), rel=0.1)
    if ricker:
        share = fit.curve_ssb.values[15:45] / KSP
        expected = fit.recruitment[0].item() * share * np.exp(1.8 * (1 - share))
        np.testing.assert_allclose(fit.curve_recruitment[15:45], expected, rtol=0.25)


def test_plain_assess_converges_from_several_starts(tmp_path):
    done = bluefin("assess", "--out", tmp_path)
    assert done.exit_code == 0
    fit = xr.load_dataset(tmp_path / "assessment.nc")
    assert (fit.converged, fit.ssb.dims, fit.year.values[[0, -1]].tolist()) == (1, ("year",), [1950, 2013])
    assert fit.max_gradient < 1e-3
    assert np.linalg.eigvalsh(fit.hessian).min() > 0
    assert (fit.start_objective < fit.objective + 1e-6).sum() >= 2
    assert ((fit.ssb_lower < fit.ssb) & (fit.ssb < fit.ssb_upper)).all()
    # The profile and the Hessian are two routes to one interval.
    fit = fit.dropna("profile_point")
    total = fit.profile_change.sum("component", skipna=False).values
    best = total.argmin()
    ends = [
        np.interp(1.92**0.5, np.sqrt(total[side]), fit.profile_ssb.values[side])
        for side in [slice(best, None, -1), slice(best, None)]
    ]
    assert ends == pytest.approx([fit.recent_ssb_lower, fit.recent_ssb_upper], rel=0.15)
    assert "trap has no lengths" in done.stdout
    assert "Standardised residuals" in (tmp_path / "assessment.html").read_text()


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        (["--model", "age-dome"], "", "model is 'age-dome'"),
        ([], "fleets.traps.plus = 200", "no fleet. Did you mean 'trap'"),
        ([], "smoothing = 3", "applies only to free selectivity"),
        (["--curve", "ricker"], "steepness = 0.7", "does not apply to the Ricker"),
        ([], "fleets.longline.minus = 250", "under two classes"),
    ],
)
def test_a_faulty_assessment_is_refused(tmp_path, options, settings, message):
    (tmp_path / "study.toml").write_text(f"[assessment]\n{settings}")
    done = bluefin("assess", "--study", tmp_path / "study.toml", "--out", tmp_path / "out", *options)
    assert (done.exit_code, message in done.stderr, (tmp_path / "out").exists()) == (2, True, False)


@pytest.fixture(scope="module")
def east_only(tmp_path_factory):
    out = tmp_path_factory.mktemp("east")
    done = bluefin("run", "--trials", "east-only", "--replicates", 20, "--workers", 1, "--out", out)
    assert done.exit_code == 0, done.output
    return out


def test_the_east_stock_alone_goes_through_the_same_loop(east_only):
    results = mse.load_results(east_only)
    assert (results.stock.item(), results.region.item(), results.first_tac_year) == ("East", "East", 2015)
    assert results.trial.values.tolist() == ["east-only-same", "east-only-high", "east-only-low"]
    np.testing.assert_allclose(results.tac.sel(year=2014), 13_244)
    np.testing.assert_allclose(results.catch.sel(mp="constant"), 13_244, rtol=1e-3)
    assert (results.tac.sel(mp="index-ratio").diff("year") != 0).any(["trial", "replicate"]).all()
    same, high, low = results.ssb_unfished.isel(replicate=0, stock=0)
    assert (
        (high > same).values.tolist()
        == (low < same).values.tolist()
        == (results.year >= 2020).values.tolist()
    )
    assert '"series": {"East": ["JPLL_NEA2"]}' in results.settings
    assert "Standardised residuals" in (east_only / "report.html").read_text()


def test_the_loop_replays_the_assessments_last_year(east_only):
    tables, model = mse.load_single_stock(), mse.load_models(east_only)["east-only-same"].copy(deep=True)
    fit = assess(tables, Assessment.model_validate_json(model.assessment), profile=False)
    before, tonnes = fit.sel(year=2012), tables.catch[-1].sum().item()
    model.survivors.values[:] = before.numbers * np.exp(-before.f_at_age - fit.natural_mortality)
    model.future_unfished_ssb.values[:] = 1e-6
    # where the curve levels off
    model.future_unfished_recruitment.values[:] = fit.recruitment[-1] * 0.78 / 0.784
    study = study_of(
        "projection = "
        f"{{ recruitment_sd = 0, allocation_years = [2013], interim_tac = {tonnes} }}\n"
        "observation.index_sd = 0"
    )
    replayed = mse.project({"east-only-same": model}, study, mp="constant", replicates=1).squeeze()
    assert replayed.ssb[0] == pytest.approx(fit.ssb[-1].item(), rel=1e-6)
    np.testing.assert_allclose(
        replayed["index"][0], fit.predicted_index.sel(series=replayed.series, year=2013), rtol=1e-4
    )


def test_the_east_stock_starts_below_its_unfished_biomass(east_only):
    # It had been fished for centuries by 1950.
    model = mse.load_models(east_only)["east-only-same"]
    assert model.ssb.max() < model.ksp
    assert "times the unfished level" not in model.notices


def test_a_study_or_a_stored_model_may_still_have_the_specifications_weight():
    tables = mse.load_single_stock()
    assert assessment_for_loop(Assessment(), tables).composition_weight == 0.05
    named = assessment_for_loop(Assessment(model="specification"), tables)
    assert named.composition_weight == 0.5
    stored = tables.assign_attrs(assessment=named.model_dump_json())
    assert assessment_for_loop(Assessment(), stored) == named


def test_an_upgrade_keeps_the_single_stock_fit(east_only, tmp_path, monkeypatch):
    shutil.copytree(east_only / "oms", tmp_path / "oms")
    monkeypatch.setattr(conditioning, "code_hash", lambda packages: "another version")
    monkeypatch.setattr(conditioning, "fit_operating_model", None)
    kept = mse.condition(mse.load_single_stock(), study_of(""), trials="east-only", out=tmp_path)
    for name, stored in mse.load_models(east_only).items():
        xr.testing.assert_allclose(kept[name], stored, rtol=1e-9)
        assert kept[name].notices == stored.notices
        assert kept[name].recent_ssb_lower == pytest.approx(stored.recent_ssb_lower)
