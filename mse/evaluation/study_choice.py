"""Which study goes with which data."""

from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from data import schema
from data.read import EXAMPLE, read_observations
from trials.imported import is_imported
from trials.study import Study, read_study, shipped_studies


class DefaultStudy(Study):
    """What a caller gets who names neither a study nor data: the example's study, for the example alone."""


def study_beside(data: Path) -> Study:
    """The `study.toml` in the folder of the data, or else the baseline."""
    folder = data if data.is_dir() else data.parent
    beside = [file for file in sorted(folder.glob("*")) if file.name.lower() == "study.toml"]
    return read_study(beside[0]) if beside else Study()


def default_study() -> DefaultStudy:
    return DefaultStudy.model_validate(study_beside(EXAMPLE).model_dump(exclude_unset=True))


def is_baseline(study: Study) -> bool:
    """Whether it structures and weighs the data as the baseline does, whatever it says of the future."""
    baseline = Study()
    return all(
        getattr(study, table).model_dump() == getattr(baseline, table).model_dump()
        for table in ["structure", "conditioning"]
    )


def studies_made_for(observations: xr.Dataset) -> list[str]:
    """The shipped studies for these data. Real data are known by having all the series that its rules use."""
    if observations.attrs["simulated"] or observations.attrs.get("single_stock"):
        return []
    present = set(schema.labels(observations, "series"))
    names = []
    for name, path in shipped_studies().items():
        used = {series for of_region in read_study(path).management.series.values() for series in of_region}
        if used and used <= present:
            names.append(name)
    return names


def suited_to_data(study: Study, data: xr.Dataset) -> tuple[Study, list[str]]:
    """Keep the example's TACs and allocation years from passing unseen to other data.

    Args:
        study: Any study.
        data: Observations, or an operating model, which holds its own.

    Returns:
        The study to use, and notices for the user. A `DefaultStudy` loses the example's settings. Any other
        study keeps them, since the user may mean them.
    """
    example = study_beside(EXAMPLE).projection.model_dump(exclude_unset=True)
    stated = study.projection.model_dump(exclude_unset=True)
    borrowed = [name for name, value in example.items() if stated.get(name) == value]
    if not borrowed or _is_like_the_example(data):
        return study, []
    if isinstance(study, DefaultStudy):
        own = study.projection.model_validate({name: stated[name] for name in stated if name not in borrowed})
        notice = (
            f"These data are not the example's, so its {' and '.join(borrowed)} are not used. To choose a "
            "study for them, give load_study a name, a file, or data=PATH."
        )
        return study.model_copy(update={"projection": own}), [] if is_imported(data) else [notice]
    if "interim_tac" not in borrowed:
        return study, []  # The years alone may well be a choice.
    settings = " and ".join(f"projection.{name} = {example[name]}" for name in borrowed)
    notice = (
        f"The study has the example's {settings}, but these data are not the example's. Unless you mean "
        "that, remove it from the study."
    )
    return study, [notice]


def _is_like_the_example(data: xr.Dataset) -> bool:
    """An edited copy counts too, so long as it is still simulated and covers the same years."""
    return bool(data.attrs["simulated"]) and np.array_equal(data["year"].values, _years_of_the_example())


@cache
def _years_of_the_example() -> np.ndarray:
    return read_observations(EXAMPLE)["year"].values
