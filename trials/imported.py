"""What a study may, and may not, change in imported models."""

import xarray as xr

from data.errors import InputError
from trials.settings import Assumptions, SettingPath, assumptions_from, stated
from trials.study import Study

FITTED_TABLES = {"structure", "stocks", "conditioning", "uncertainty"}


def is_imported(model: xr.Dataset) -> bool:
    return "source_hash" in model.attrs


def trial_name(number: int) -> str:
    return f"OM_{number}"


def refuse_new_fits(study: Study) -> None:
    """Raises `InputError` for a setting that only a new fit could honour, wherever in the study it is."""
    layers: dict[str, Assumptions] = {"": study}
    layers |= {f"robustness.{name}.": variant for name, variant in study.robustness.items()}
    layers |= {f"trials.{name}.": trial for name, trial in study.trials.items()}
    needing_fit = [
        place + ".".join(path)
        for place, layer in layers.items()
        for path in stated(layer)
        if path[0] in FITTED_TABLES or path == ("observation", "index_sd_from")
    ]
    needing_fit += [name for name in ["assessment", "factors"] if name in study.model_fields_set]
    needing_fit += [f"grid.{name}" for name in ["factors", "base"] if name in study.grid.model_fields_set]
    if needing_fit:
        raise InputError(
            f"The study's {needing_fit[0]} needs a new fit, and imported models are used as ICCAT fitted "
            "them. Remove it, or give no study. [projection], [observation] and [management] can be changed, "
            "for all models or in a robustness variant."
        )


def without_carried_error(study: Study) -> Assumptions:
    """Where a study switches an error off, the model's last residual must not carry on either."""
    correlations = {
        ("projection", "recruitment_sd"): "recruitment_autocorrelation",
        ("observation", "index_sd"): "autocorrelation",
    }
    implied: dict[SettingPath, float | str] = {}
    for (table, sd), correlation in correlations.items():
        for name, value in getattr(getattr(study, table), sd).items():
            implied[table, correlation, name] = 0.0 if value == 0 else "estimated"
    return assumptions_from(implied)
