"""The panel that opens the report: how far its figures can be trusted, and why.

Each finding comes from the results, their models or their diagnostics, so the panel serves any data.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from data import schema
from data.errors import needs_attention
from mse.report.fitting.diagnostics import SAME_OPTIMUM, restart_gain
from mse.report.fitting.fit_to_data import SIGNIFICANT, residual_error
from mse.report.fitting.fits import is_imported
from mse.report.parts.formatting import counted, grid_share, listed, rounded
from mse.report.parts.page import Finding, Verdict
from om.future.stored_model import current_residuals
from om.observations.residuals import runs_test

# The upper limit for long-lived fish in Hurtado-Ferro and others (2015), "Looking in the rear-view mirror:
# bias and retrospective patterns in integrated, age-structured stock assessment models", ICES Journal of
# Marine Science 72: 99-110.
LARGEST_RHO = 0.2
WIDEST_INTERVAL = 2.0  # its upper end over its lower end
LARGEST_INDEX_ERROR = 0.6  # of the log, at which a typical value is off by a factor of 1.8
FEWEST_INDEX_VALUES = 5
LEAST_ROOM_UNDER_CAP = 0.05  # as a fraction of the TAC in force
MOST_NAMES = 4
REBUILT = "rebuilt from the model's residuals"  # in the notices of an import


class BiomassInterval(NamedTuple):
    """Spawning biomass in the last year of one fit, in tonnes."""

    trial: str
    lower: float
    upper: float


class ModelChecks(NamedTuple):
    """The little that the panel needs of the models, so that they are read once and not kept."""

    intervals: dict[str, list[BiomassInterval]]  # by stock
    index_errors: dict[str, list[float]]  # by series, then model
    runs_tests: dict[str, list[float]]
    diagnosable: list[str]  # the trials that `diagnose` takes


def findings(
    results: xr.Dataset, models: Mapping[str, xr.Dataset], diagnostics: xr.Dataset | None = None
) -> list[Finding]:
    """The lines of the panel. The arguments are those of `evaluation_page`."""
    checks = _check_models(results, models)
    own_diagnostics = diagnostics if diagnostics is not None and _is_of(diagnostics, results) else None
    lines = _suspect_data(results)
    if is_imported(results).any():
        lines += [_imported(results), *_rebuilt_indices(results)]
    else:
        lines += _adopted_rule(results)
    if not is_imported(results).all():
        lines.append(_convergence(results, own_diagnostics))
    lines.append(_stock_size(results, checks))
    if own_diagnostics is not None:
        lines.append(_retrospective(own_diagnostics))
    elif not is_imported(results).all():
        lines.append(_no_retrospective(checks, has_models=bool(models), has_other=diagnostics is not None))
    return [*lines, _index_fit(results, checks), _index_jumps(results), *_caps(results), _left_out(results)]


def _check_models(results: xr.Dataset, models: Mapping[str, xr.Dataset]) -> ModelChecks:
    checks = ModelChecks(intervals={}, index_errors={}, runs_tests={}, diagnosable=[])
    seen_by_rules = schema.labels(results, "series")
    for trial, model in models.items():
        if not model.attrs["converged"]:
            continue
        # A trial that holds the last year's abundance has a narrow interval by construction.
        if "ssb_lower" in model and not model["held_ssb"].values.any():
            for at, stock in enumerate(schema.labels(model, "stock")):
                lower, upper = model["ssb_lower"].values[-1, at], model["ssb_upper"].values[-1, at]
                checks.intervals.setdefault(stock, []).append(BiomassInterval(trial, lower, upper))
            if not model.attrs.get("single_stock"):
                checks.diagnosable.append(trial)
        for series, residual in zip(schema.labels(model, "series"), current_residuals(model).T, strict=True):
            if series in seen_by_rules and np.count_nonzero(~np.isnan(residual)) >= FEWEST_INDEX_VALUES:
                checks.index_errors.setdefault(series, []).append(residual_error(residual))
                checks.runs_tests.setdefault(series, []).append(runs_test(residual))
    return checks


def _is_of(diagnostics: xr.Dataset, results: xr.Dataset) -> bool:
    """A fit is known by its data and its objective. Its name may be shared, or reused by another study."""
    same_objective = np.isclose(
        results["objective"].values, diagnostics.attrs["objective"], rtol=1e-7, atol=0
    )
    return diagnostics.attrs["data_hash"] == results.attrs["data_hash"] and bool(same_objective.any())


def _suspect_data(results: xr.Dataset) -> list[Finding]:
    suspect = list(filter(needs_attention, results.attrs["notices"].splitlines()))
    if not suspect:
        return []
    text = suspect[0]
    if len(suspect) > 1:
        text += f" What was run lists {len(suspect) - 1} more such warnings."
    return [Finding("Data", Verdict.CAUTION, f"{text} A mistake here would carry into every figure.")]


def _imported(results: xr.Dataset) -> Finding:
    gap = np.nanmax(results["replay_gap"].values)
    # A variant, such as OM_25+creep, has the model of its base.
    models = {trial.partition("+")[0] for trial in results["trial"].values[is_imported(results)]}
    text = (
        f"{counted(len(models), 'operating model')} came from ICCAT's files, and nothing "
        f"was fitted here. Our dynamics replay the stored history to within {100 * gap:.2g}%. The future "
        "is projected by our code, whose figures differ from ICCAT's, most in the East; the manual says why."
    )
    weight = results.attrs.get("grid_weight_present")
    if weight is None:
        return Finding("Models", Verdict.FINE, text)
    if np.isclose(weight, 1):
        return Finding("Models", Verdict.FINE, f"{text} The whole grid is present.")
    text += (
        f" The trials hold only {grid_share(results)}, so pooled figures cannot be compared with ICCAT's "
        "for the whole grid."
    )
    return Finding("Models", Verdict.CAUTION, text)


def _rebuilt_indices(results: xr.Dataset) -> list[Finding]:
    """A finding if imported models lack any of the real indices."""
    notices = [line for line in results.attrs["notices"].splitlines() if REBUILT in line]
    return [Finding("Real indices", Verdict.CAUTION, notices[0])] if notices else []


def _adopted_rule(results: xr.Dataset) -> list[Finding]:
    """Lest a verdict on `br` in fitted trials be taken for one on ICCAT's own evaluation."""
    if not any(one.get("rule") == "br" for one in json.loads(results.attrs["procedures"]).values()):
        return []
    text = (
        "`br` is a reconstruction of the rule that ICCAT adopted. ICCAT tuned it on other operating models "
        "than these, so its figures here neither confirm nor refute ICCAT's."
    )
    return [Finding("Adopted rule", Verdict.NOTE, text)]


def _convergence(results: xr.Dataset, diagnostics: xr.Dataset | None) -> Finding:
    trials = results["trial"].values[~is_imported(results)]
    failed = results["trial"].values[results["converged"].values == 0].tolist()
    if failed:
        text = (
            f"The fit failed in {len(failed)} of {counted(len(trials), 'trial')}: "
            f"{listed(failed, MOST_NAMES)}. A failed trial has no figures, nor has a pool that includes it."
        )
        return Finding("Convergence", Verdict.CAUTION, text)
    text = "The fit converged" if len(trials) == 1 else f"The fits of all {len(trials)} trials converged"
    if diagnostics is not None and restart_gain(diagnostics) > SAME_OPTIMUM:
        text += (
            f", but a restart of {diagnostics.attrs['trial']} found an objective lower by "
            f"{restart_gain(diagnostics):.2f}. Other estimates fit the data better than these."
        )
        return Finding("Convergence", Verdict.CAUTION, text)
    return Finding("Convergence", Verdict.FINE, f"{text}. That clears the arithmetic, not the assumptions.")


def _tonnes_between(low: float, high: float) -> str:
    ends = dict.fromkeys([rounded(low, "t"), rounded(high, "t")])
    return "\N{EN DASH}".join(ends) + " t"


def _stock_size(results: xr.Dataset, checks: ModelChecks) -> Finding:
    estimates = []
    by_stock = results["ssb_history"].values[:, -1].T
    for stock, by_trial in zip(schema.labels(results, "stock"), by_stock, strict=True):
        if not np.isnan(by_trial).all():
            estimates.append(f"{_tonnes_between(np.nanmin(by_trial), np.nanmax(by_trial))} {stock}")
    if not estimates:
        return Finding("Stock size", Verdict.UNKNOWN, "No fit gave an estimate.")
    across = "Across the trials, spawning" if results.sizes["trial"] > 1 else "Spawning"
    text = f"{across} biomass in {results['history_year'].values[-1]} is {listed(estimates)}."
    if not checks.intervals:
        if is_imported(results).all():
            return Finding("Stock size", Verdict.NOTE, f"{text} An imported model comes with no interval.")
        reason = "no model at hand estimates it freely"
        return Finding("Stock size", Verdict.UNKNOWN, f"{text} It has no interval here, as {reason}.")
    widest = {
        stock: max(intervals, key=lambda one: one.upper / one.lower)
        for stock, intervals in checks.intervals.items()
    }
    if results.sizes["trial"] > 1:
        ranges = [
            f"{_tonnes_between(one.lower, one.upper)} {stock} ({one.trial})" for stock, one in widest.items()
        ]
        text += f" The widest 95% interval of one fit is {listed(ranges)}."
    else:
        ranges = [f"{_tonnes_between(one.lower, one.upper)} {stock}" for stock, one in widest.items()]
        text += f" Its 95% interval is {listed(ranges)}."
    width = max(one.upper / one.lower for one in widest.values())
    if width > WIDEST_INTERVAL:
        text += f" That spans up to a factor of {width:.1f}, so catches in tonnes are only a rough guide."
        return Finding("Stock size", Verdict.CAUTION, text)
    return Finding("Stock size", Verdict.FINE, f"{text} Sustainable catches are at least as uncertain.")


def _retrospective(diagnostics: xr.Dataset) -> Finding:
    trial = diagnostics.attrs["trial"]
    rho = dict(zip(schema.labels(diagnostics, "stock"), diagnostics["mohns_rho"].values, strict=True))
    converged = diagnostics["retrospective_converged"].values
    if not converged.any():
        text = f"No refit of {trial} to fewer years converged, so it has no Mohn's rho, and may be unstable."
        return Finding("Retrospective", Verdict.CAUTION, text)
    peels = counted(len(converged), "peel")
    if not converged.all():
        peels = f"the {converged.sum()} of {peels} that converged"
    values = listed([f"{value:z.2f} {stock}" for stock, value in rho.items()])
    text = f"Mohn's rho is {values} ({trial}, {peels}), where about {LARGEST_RHO} either way is the limit."
    too_high = [stock for stock, value in rho.items() if value > LARGEST_RHO]
    too_low = [stock for stock, value in rho.items() if value < -LARGEST_RHO]
    if too_high:
        text += (
            f" New data have kept lowering the estimates for {listed(too_high)}, so today's may be too high."
        )
    if too_low:
        text += f" New data have kept raising the estimates for {listed(too_low)}, so today's may be too low."
    if too_high or too_low:
        return Finding("Retrospective", Verdict.CAUTION, text)
    return Finding(
        "Retrospective", Verdict.FINE, f"{text} New data have not pulled the estimates far one way."
    )


def _no_retrospective(checks: ModelChecks, *, has_models: bool, has_other: bool) -> Finding:
    text = "Diagnostics have not been run, so no Mohn's rho shows whether new data would move the estimates."
    if has_other:
        text += " The diagnostics in this folder are of another fit."
    if has_models and not checks.diagnosable:
        text += " It needs a converged mixed-stock trial that does not hold abundance."
    else:
        trial = checks.diagnosable[0] if checks.diagnosable else "TRIAL"
        text += (
            f" Run `bluefin diagnose --trials {trial}` with the same --data, --study and --out, then "
            "`bluefin report` on that folder."
        )
    return Finding("Retrospective", Verdict.UNKNOWN, text)


def _by_importance(results: xr.Dataset, sizes: Mapping[str, float]) -> list[str]:
    """The series that the trials suggest to rules, then the others; in each group the largest fault first."""
    suggested: set[str] = set()
    for by_region in _trial_settings(results, "management", "series"):
        suggested.update(*(by_region or {}).values())
    return sorted(sizes, key=lambda series: (series not in suggested, -sizes[series]))


def _index_fit(results: xr.Dataset, checks: ModelChecks) -> Finding:
    if not checks.index_errors:
        text = "No model at hand has enough values of the rules' indices to judge how well they fit."
        return Finding("Index fit", Verdict.UNKNOWN, text)
    errors = {series: float(np.median(by_model)) for series, by_model in checks.index_errors.items()}
    ranked = _by_importance(results, errors)
    noisy = [
        f"{series} ({np.exp(errors[series]):.1f})"
        for series in ranked
        if errors[series] > LARGEST_INDEX_ERROR
    ]
    # Residuals that all have one sign have no runs test, and count as failing it.
    drifting = [
        series for series in ranked if np.median(np.nan_to_num(checks.runs_tests[series])) < SIGNIFICANT
    ]
    if not noisy and not drifting:
        text = (
            "The indices that rules see follow the models without long runs to one side, and typically to "
            f"within a factor of {np.exp(max(errors.values())):.1f}."
        )
        return Finding("Index fit", Verdict.FINE, text)
    sentences = []
    if noisy:
        sentences.append(f"Far from the fit, typically by the factor shown: {listed(noisy, MOST_NAMES)}.")
    if drifting:
        sentences.append(f"Above or below it for years on end: {listed(drifting, MOST_NAMES)}.")
    sentences.append("A rule that leans on these may be following something other than the stock.")
    return Finding("Index fit", Verdict.CAUTION, " ".join(sentences))


def _index_jumps(results: xr.Dataset) -> Finding:
    topic = "Index jumps"
    if "index_jump" not in results:
        text = (
            "These results do not record whether simulated indices start near the real ones. Run them again "
            "to check, as a jump would move the first TACs."
        )
        return Finding(topic, Verdict.UNKNOWN, text)
    unexplained = results["index_jump_is_unexplained"].fillna(0).values.astype(bool)
    jumps = {}  # by series: its largest unexplained jump, and how many trials have one
    for at, series in enumerate(schema.labels(results, "series")):
        in_trials = results["index_jump"].values[unexplained[:, at], at]
        if len(in_trials):
            jumps[series] = (in_trials[np.abs(in_trials).argmax()], len(in_trials))
    if not jumps:
        text = "Each simulated index starts near its recent real values, given its own error."
        return Finding(topic, Verdict.FINE, text)
    described = []
    for series in _by_importance(results, {series: abs(jump) for series, (jump, _) in jumps.items()}):
        jump, trials = jumps[series]
        size = f"{abs(np.expm1(jump)):.0%} {'higher' if jump > 0 else 'lower'}"
        if trials > 1:
            size = f"up to {size}"
        if trials < results.sizes["trial"]:
            size += f", in {counted(trials, 'trial')}"
        described.append(f"{series} ({size})")
    text = (
        "Where simulated values take over from real ones, these jump by more than their error explains: "
        f"{listed(described, MOST_NAMES)}. A rule takes such a jump for a change in the stock."
    )
    return Finding(topic, Verdict.CAUTION, text)


def _trial_settings(results: xr.Dataset, table: str, name: str) -> list[Any]:
    """By trial, the value of a setting: the trial's own, else the study's, else None."""
    settings = json.loads(results.attrs["settings"])
    of_study = settings.get(table, {}).get(name)
    return [
        settings["trials"][trial].get(table, {}).get(name, of_study)
        for trial in schema.labels(results, "trial")
    ]


def _by_region(results: xr.Dataset, variable: str, table: str, name: str) -> np.ndarray:
    """(trial, region). Results of format 1 may hold it only as a setting."""
    if variable in results:
        return results[variable].values
    regions = schema.labels(results, "region")
    by_trial = _trial_settings(results, table, name)
    return np.array([[given.get(region, np.nan) for region in regions] for given in by_trial], dtype=float)


def _caps(results: xr.Dataset) -> list[Finding]:
    """A finding only where a cap lies under the TAC in force, or just above it."""
    caps = _by_region(results, "tac_cap", "management", "cap")
    in_force = _by_region(results, "tac_in_force", "projection", "interim_tac")
    is_tight = caps < in_force * (1 + LEAST_ROOM_UNDER_CAP)
    sentences = []
    for at, region in enumerate(schema.labels(results, "region")):
        trials = np.flatnonzero(is_tight[:, at])
        if not len(trials):
            continue
        tightest = trials[np.argmin(caps[trials, at] / in_force[trials, at])]
        cap, tac = caps[tightest, at], in_force[tightest, at]
        start = f"the TAC in force ({tac:,.0f} t)"
        if np.isclose(tac, results["catch_history"].values[tightest, -1, at]):
            start = f"the last catch ({tac:,.0f} t), which stands for the TAC in force"
        sentence = f"The {region} cap of {cap:,.0f} t"
        if len(trials) < results.sizes["trial"]:
            sentence += f" in {listed(results['trial'].values[trials].tolist(), MOST_NAMES)}"
        if cap < tac:
            sentences.append(f"{sentence} is under {start}, so every rule must begin with a cut.")
        else:
            sentences.append(f"{sentence} is only {cap / tac - 1:.1%} above {start}.")
    if not sentences:
        return []
    sentences.append("Where a cap binds, it sets the catch, and the rules look more alike than they are.")
    return [Finding("Cap on the TAC", Verdict.CAUTION, " ".join(sentences))]


def _is_set(results: xr.Dataset, table: str, name: str, plain: Any) -> np.ndarray:
    """By trial: whether a setting differs from its plain value, for any stock, region or series."""
    found = []
    for given in _trial_settings(results, table, name):
        values = given.values() if isinstance(given, dict) else [given]
        found.append(any(value not in (None, plain) for value in values))
    return np.array(found)


def _sources_of_risk(results: xr.Dataset) -> dict[str, np.ndarray]:
    """What a trial may include, and by trial whether it does."""
    unfished = results["ssb_unfished"].values
    shifts = (np.abs(unfished / unfished[:, :, :1] - 1) > 1e-6).any(axis=(1, 2, 3))
    return {
        "uncertainty in each model's parameters": _is_set(results, "uncertainty", "method", "point"),
        "catch above the TAC (implementation error)": _is_set(results, "projection", "overcatch", "none"),
        "a future shift in productivity": shifts,
        "runs of weak or strong recruitment": _is_set(
            results, "projection", "recruitment_autocorrelation", 0
        ),
        "index errors that last for years": _is_set(results, "observation", "autocorrelation", 0),
        "indices that drift from abundance": _is_set(results, "observation", "creep", 0)
        | _is_set(results, "observation", "power", 1),
        "changes in where the fish go": _is_set(results, "projection", "distribution", "none"),
    }


def _left_out(results: xr.Dataset) -> Finding:
    is_pooled = results["trial_weight"].values > 0
    risks = _sources_of_risk(results)
    nowhere = [risk for risk, included in risks.items() if not included.any()]
    sentences = [f"No trial has: {'; '.join([*nowhere, 'changes in growth or natural mortality'])}."]
    if is_pooled.any():
        outside = [
            risk for risk, included in risks.items() if included.any() and not included[is_pooled].any()
        ]
        if outside:
            sentences.append(f"Only trials outside the pool have: {'; '.join(outside)}.")
    if results.sizes["trial"] == 1:
        sentences.append("Only one trial was run.")
    elif is_pooled.all():
        sentences.append("No robustness trial was run.")
    sentences.append("So the real range of outcomes is likely to be wider than those shown.")
    return Finding("Left out", Verdict.NOTE, " ".join(sentences))
