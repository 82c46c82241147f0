"""From a workbook or a folder to the labelled data set."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.checks.life_history import check_length_classes
from data.errors import Findings
from data.readers.biology import read_biology
from data.readers.dimensions import Dimensions, read_dimensions, read_metadata
from data.readers.fishery import read_catch, read_lengths, read_master_catch_rates, stand_in_catch
from data.readers.indices import read_indices
from data.readers.origin import read_origin_assignments, read_origin_counts
from data.readers.seasonal import read_seasonal_priors
from data.readers.sources import Sources, find_sources
from data.readers.tags import read_tags
from data.readers.tracks import read_tracks
from data.series import ALTERNATIVES, with_alternatives
from data.table import key

EXAMPLE = Path(__file__).parent / "example"


def read_observations(path: Path) -> xr.Dataset:
    """Read and check all tables.

    Args:
        path: a workbook, or a folder of tables.

    Returns:
        The variables of `schema.VARIABLES`. The attribute `notices` says what was assumed, left out or
        found doubtful, one notice to a line.

    Raises:
        InputError: with the faults of all the tables that could be read.
    """
    findings = Findings()
    sources = find_sources(path, findings)
    dimensions, values = read_dimensions(sources, findings)
    # Where a table is faulty, a harmless stand-in lets the tables that depend on it be checked too.
    values["enters"] = np.ones((len(dimensions.stocks), len(dimensions.areas)), dtype=bool)
    values |= read_biology(sources, dimensions, findings)
    with findings.gather():
        values["tags"] = read_tags(sources, dimensions, values["enters"], findings)
    if "spawning_area" in values:
        with findings.gather():
            values |= read_seasonal_priors(sources, dimensions, values, findings)
    with findings.gather():
        values |= read_catch(sources, dimensions, values["region_of_area"], findings)
    if "catch" not in values:
        with findings.gather():
            values |= stand_in_catch(sources, dimensions)
    if "catch" in values:
        _read_samples(sources, dimensions, values, findings)
    findings.stop_on_problems()

    metadata = read_metadata(sources)
    notices = _stale_metadata(metadata, values) + findings.notices
    notices += check_length_classes(values["length"], values["length_at_age"])
    if len(dimensions.stocks) > 1 and not len(values["count_year"]) + len(values["assignment_year"]):
        notices.append("There are no origin samples, so the stocks' relative sizes are poorly known.")
    simulated = key(metadata.get("simulated", "no")) not in {"no", "false", "0"}
    observations = schema.assemble(values, simulated=simulated, notices=notices)
    return with_alternatives(observations, values[ALTERNATIVES])


def _read_samples(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> None:
    """Add to `values` the tables that need the catch years."""
    values["lengths"] = np.ones((1, 1, 1, len(dimensions.fleets), len(dimensions.lengths)))  # a stand-in
    with findings.gather():
        values["lengths"] = read_lengths(sources, dimensions, values, findings)
    with findings.gather():
        values |= read_master_catch_rates(sources, dimensions, values["year"], findings)
    for read in [read_indices, read_tracks, read_origin_counts, read_origin_assignments]:
        with findings.gather():
            values |= read(sources, dimensions, values, findings)


def _stale_metadata(metadata: dict[str, str], values: dict[str, Any]) -> list[str]:
    """A notice of what `Meta_Data` says that the tables contradict, or none."""
    actual = {
        "First_year": values["year"][0],
        "Last_year": values["year"][-1],
        "n_seasons": len(values["subyear"]),
        **{f"n_{name}s": len(values[name]) for name in ["stock", "length", "age", "area", "fleet"]},
    }
    stale = [
        f"{name} is {value}, not {metadata[key(name)]}"
        for name, value in actual.items()
        if metadata.get(key(name), str(value)) != str(value)
    ]
    unit = metadata.get(key("Weight_unit"), "t")
    if key(unit) not in {"t", "mt", "tonne", "tonnes"}:
        stale.append(f"Catch is read in tonnes and WAA in kg, though Weight_unit is {unit}")
    if not stale:
        return []
    return [f"Meta_Data disagrees with the tables, which are trusted: {'; '.join(stale)}."]
