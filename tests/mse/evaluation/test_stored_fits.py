"""What conditioning keeps of the work in an output folder, and what it says of the rest."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from conftest import FITTED_TRIALS, ROOT, study_of
from shapes import check_shapes

import mse
from data import schema
from mse.evaluation import conditioning
from mse.runtime import storage
from om.estimation import renewal
from om.estimation.posterior import Chain, hessian_draws
from om.future import draws
from trials.catalogue import Catalogue
from trials.specification import outdated_curve_notices
from trials.study import Study


@pytest.fixture
def upgrade(monkeypatch):
    """Each call makes the source differ from any before it."""
    versions = []

    def upgrade():
        versions.append(f"version {len(versions)}")
        monkeypatch.setattr(conditioning, "code_hash", lambda packages: versions[-1])

    return upgrade


@pytest.fixture
def fits(monkeypatch):
    """The hypotheses of each fit that is made."""
    made, fit = [], conditioning.fit

    def counted(observations, hypotheses, *others):
        made.append(hypotheses)
        return fit(observations, hypotheses, *others)

    monkeypatch.setattr(conditioning, "fit", counted)
    return made


def edit(path, change):
    storage.save(change(storage.load(path)), path)


def test_an_upgrade_keeps_every_fit(small_data, models, out, upgrade, fits, capsys):
    shutil.rmtree(out / "cache")
    upgrade()
    kept = mse.condition(small_data, Study(), trials=FITTED_TRIALS, out=out)
    assert not fits
    assert "Kept 3 stored fits" in capsys.readouterr().err
    for name, model in kept.items():
        xr.testing.assert_allclose(model, models[name], rtol=1e-10)
        np.testing.assert_array_equal(model.estimate, models[name].estimate)
        assert set(model.attrs) == set(models[name].attrs)
        assert (model.converged, model.notices) == (1, models[name].notices)


def test_a_repeat_under_the_same_code_works_nothing_out(small_data, models, out, monkeypatch):
    for name in ["fit", "renew", "with_future_recruitment"]:
        monkeypatch.setattr(conditioning, name, None)
    again = mse.condition(small_data, Study(), trials=FITTED_TRIALS, out=out)
    assert [model.inputs_hash for model in again.values()] == [model.inputs_hash for model in models.values()]


def test_what_follows_from_a_kept_fit_is_the_new_codes(small_data, models, out, upgrade, fits, monkeypatch):
    shutil.rmtree(out / "cache")
    edit(out / "oms" / "1-A-I.nc", lambda model: model.assign(survivors=2 * model.survivors))
    upgrade()
    first = mse.condition(small_data, Study(), trials="1-A-I", out=out)["1-A-I"]
    np.testing.assert_allclose(first.survivors, models["1-A-I"].survivors, rtol=1e-10)

    upgrade()
    assert (
        mse.condition(small_data, Study(), trials="1-A-I", out=out)["1-A-I"].inputs_hash == first.inputs_hash
    )
    monkeypatch.setattr("om.future.stock_recruitment.UNSEEN_YEAR_CLASSES", 6)
    upgrade()
    second = mse.condition(small_data, Study(), trials="1-A-I", out=out)["1-A-I"]
    assert (second.recruitment_residual_sd != first.recruitment_residual_sd).all()
    assert second.inputs_hash != first.inputs_hash
    assert not fits


@pytest.mark.parametrize(
    ("value_change", "gradient_change", "reason"),
    [
        (-0.001, 0, "the objective at the stored estimate has changed by -0.001"),
        (0, -0.01, "the largest gradient at the stored estimate is now 0.01"),
    ],
)
def test_a_fit_that_no_longer_holds_is_made_again(
    small_data, out, upgrade, fits, monkeypatch, capsys, value_change, gradient_change, reason
):
    usual = renewal.objective_and_gradient

    def changed(vector, problem):
        value, gradient, derived = usual(vector, problem=problem)
        return value + value_change, gradient.at[3].add(gradient_change), derived

    monkeypatch.setattr(renewal, "objective_and_gradient", changed)
    upgrade()
    mse.condition(small_data, Study(), trials="1-A-I", out=out)
    assert len(fits) == 1
    assert f"Fitting 1-A-I again, as {reason}" in capsys.readouterr().err


def test_other_data_or_settings_are_named_as_the_reason(small_data, out, monkeypatch, capsys):
    monkeypatch.setattr(conditioning, "fit", lambda *arguments: 1 / 0)
    longer = small_data.assign(lengths=small_data.lengths * 1.001)
    for trial, data, study, reason in [
        ("1-A-I", longer, Study(), "the data differ in lengths"),
        (
            "2-A-I",
            small_data,
            study_of("conditioning.maximum_f = 4.0"),
            "the settings differ in conditioning.maximum_f",
        ),
    ]:
        with pytest.warns(mse.FailureWarning):
            mse.condition(data, study, trials=trial, out=out)
        assert f"Fitting {trial} again, as {reason}." in capsys.readouterr().err


def test_a_held_abundance_that_had_failed_is_not_passed_as_sound(small_data, out, upgrade, fits, capsys):
    shutil.rmtree(out / "cache")
    edit(out / "oms" / "1-B-I.nc", lambda model: model.assign_attrs(converged=0, failure="it missed"))
    upgrade()
    assert mse.condition(small_data, Study(), trials="1-B-I", out=out)["1-B-I"].converged
    assert [hypotheses["East"].abundance for hypotheses in fits] == [0.5]  # Its parent is kept.
    assert "Fitting 1-B-I again, as the stored fit had failed." in capsys.readouterr().err


def test_a_failed_matching_fit_flags_the_trial(small_data, out):
    (out / "oms" / "3-A-I.nc").unlink()
    for path in (out / "cache").glob("fit-*.nc"):
        if not storage.load(path).curve_hockey_stick.any():
            edit(path, lambda fit: fit.assign_attrs(converged=0, failure="it stalled"))
    with pytest.warns(
        mse.FailureWarning, match=r"West is from the matching fit of recruitment 2.*it stalled"
    ):
        assert not mse.condition(small_data, Study(), trials="3-A-I", out=out)["3-A-I"].converged


def test_models_that_are_no_fits_are_passed_over(small_data, models, out, upgrade, fits, capsys):
    shutil.rmtree(out / "cache")
    imported = xr.Dataset(attrs={"format_version": 1, "source_hash": "abc", "trial": "OM_25"})
    storage.save(imported, out / "oms" / "OM_25.nc")
    storage.save(imported, out / "oms" / "1-A-I.nc")
    (out / "oms" / "half.nc").write_bytes(b"half a file")
    upgrade()
    model = mse.condition(small_data, Study(), trials="1-A-I", out=out)["1-A-I"]
    np.testing.assert_array_equal(model.estimate, models["3-A-I"].estimate)
    assert not fits


def test_a_model_of_format_1_keeps_its_fit_and_has_its_curve_mended(tmp_path, fits):
    out = shutil.copytree(ROOT / "tests" / "format_1", tmp_path / "out")
    old = mse.load_models(out)["3-A-I"]
    assumed = Catalogue(Study(), ["East", "West"])["3-A-I"].assumptions
    [notice] = outdated_curve_notices(old, assumed)
    assert "curve for West is faulty" in notice

    data = schema.assemble(schema.disassemble(old), simulated=old.simulated, notices=[])
    new = mse.condition(data, Study(), trials=["3-A-I", "2-A-I"], out=out)
    assert [hypotheses["West"].curve for hypotheses in fits] == ["beverton-holt"]
    mended = new["3-A-I"]
    np.testing.assert_array_equal(mended.estimate, old.estimate)
    for name in ["ssb", "ssb_lower", "ssb_upper", "future_unfished_recruitment"]:
        np.testing.assert_allclose(mended[name], old[name], rtol=1e-9)
    assert mended.shifted_steepness.sel(stock="West") == new["2-A-I"].future_steepness.sel(stock="West")
    assert json.loads(mended.curve_sources) == {"West": {"shifted": "the matching fit of recruitment 2"}}
    assert not outdated_curve_notices(mended, assumed)


def test_draws_from_the_hessian_are_kept_though_the_new_code_would_draw_others(
    small_data, out, upgrade, monkeypatch
):
    study = study_of("uncertainty = { method = 'hessian', draws = 3 }")
    before = mse.condition(small_data, study, trials="1-A-I", out=out)["1-A-I"]
    assert check_shapes(draws.stored_sample(before)) == 2
    monkeypatch.setattr(
        draws, "hessian_draws", lambda fit, count, seed: hessian_draws(fit, count, seed + 100)
    )
    upgrade()
    after = mse.condition(small_data, study, trials="1-A-I", out=out)["1-A-I"]
    np.testing.assert_array_equal(after.draw_estimate, before.draw_estimate)
    reseeded = study_of("uncertainty = { method = 'hessian', draws = 3, seed = 2 }")
    other = mse.condition(small_data, reseeded, trials="1-A-I", out=out)["1-A-I"]
    assert (other.draw_estimate != before.draw_estimate).all()


def test_mcmc_samples_are_shared_by_trials_and_outlive_an_upgrade(small_data, out, upgrade, monkeypatch):
    chains = []

    def quick_chain(fit, problem, settings, number):
        chains.append(number)
        return Chain(samples=hessian_draws(fit, settings.samples, number), divergences=1, gradients=7)

    monkeypatch.setattr(conditioning, "run_chain", quick_chain)
    study = study_of("uncertainty = { method = 'mcmc', draws = 3 }")
    before = mse.condition(small_data, study, trials=["1-A-I", "3-A-I"], out=out)
    assert chains == [0, 1, 0, 1]  # for the fit that they share, and for the matching one

    upgrade()
    monkeypatch.setattr(conditioning, "FITTING_PACKAGES", ())  # so that no chain is found under its key
    after = mse.condition(small_data, study, trials="3-A-I", out=out)["3-A-I"]
    assert len(chains) == 4
    xr.testing.assert_allclose(after, before["3-A-I"], rtol=1e-9)
    assert (after.max_r_hat, after.divergences) == (before["3-A-I"].max_r_hat, 2)
    assert "MCMC had 2 divergences" in after.notices
