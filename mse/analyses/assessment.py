"""A single-stock assessment, from a study's settings to a data set that can be stored."""

import json

import xarray as xr

from data import schema
from mse.runtime import storage
from mse.runtime.compiled import keep_compiled_code
from om.single_stock.fit import assess
from om.single_stock.problem import build_problem
from om.single_stock.settings import Assessment, completed
from trials.study import Study
from trials.validation import validated


def chosen_model(study: Study | None, **options: str | None) -> Assessment:
    """The study's table `assessment`, under those of the options, such as `model`, that are not None."""
    stated = study.assessment.model_dump(exclude_unset=True) if study else {}
    given = {name: value for name, value in options.items() if value is not None}
    return validated(Assessment, stated | given, "Option ")


def checked_settings(tables: xr.Dataset, given: Assessment) -> Assessment:
    """The whole model. Raises `InputError` if it cannot be fitted to these tables."""
    settings = completed(given, schema.labels(tables, "fleet"))
    build_problem(tables, settings)
    return settings


def assess_tables(tables: xr.Dataset, settings: Assessment) -> xr.Dataset:
    """Fit the whole model `settings`, and mark the result with what made it."""
    keep_compiled_code()
    marks = storage.provenance(
        json.loads(settings.model_dump_json()), schema.data_hash(tables), tables.attrs["simulated"]
    )
    return assess(tables, settings).assign_attrs(marks)
