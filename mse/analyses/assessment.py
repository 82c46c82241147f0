"""A single-stock assessment, from a study's settings to a data set that can be stored."""

import json

import xarray as xr

from data import schema
from mse.runtime import storage
from mse.runtime.compiled import keep_compiled_code
from om.single_stock.fit import assess
from om.single_stock.problem import build_problem
from om.single_stock.settings import Assessment, completed
from trials.study import Study, validated


def chosen_model(study: Study | None, **options: str | None) -> Assessment:
    """The study's settings, with the options that are not None."""
    stated = study.assessment.model_dump(exclude_unset=True) if study else {}
    return validated(
        Assessment, stated | {name: value for name, value in options.items() if value is not None}, "Option "
    )


def checked_settings(tables: xr.Dataset, given: Assessment) -> Assessment:
    """The whole model. Raises `InputError` if it cannot be fitted to these tables."""
    settings = completed(given, schema.labels(tables, "fleet"))
    build_problem(tables, settings)
    return settings


def assess_tables(tables: xr.Dataset, settings: Assessment) -> xr.Dataset:
    keep_compiled_code()
    marks = storage.provenance(
        json.loads(settings.model_dump_json()), schema.data_hash(tables), tables.attrs["simulated"]
    )
    return assess(tables, settings).assign_attrs(marks)
