"""From a workbook or a folder to the labelled data set."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.biology import read_biology
from data.errors import Findings
from data.fishery import read_catch, read_lengths, read_master_catch_rates, stand_in_catch
from data.indices import read_indices
from data.origin import read_origin_assignments, read_origin_counts
from data.seasonal import read_seasonal_priors
from data.series import ALTERNATIVES, with_alternatives
from data.sources import Sources, find_sources
from data.structure import Structure, read_metadata, read_structure
from data.table import key
from data.tags import read_tags, read_tracks

EXAMPLE = Path(__file__).parent / "example"


def read_observations(path: Path) -> xr.Dataset:
    """Read and check all tables. Raises `InputError` with the faults of all that could be read."""
    findings = Findings()
    sources = find_sources(path, findings)
    structure, values = read_structure(sources, findings)
    # Where a table is faulty, a harmless stand-in lets the tables that depend on it be checked too.
    everywhere = np.ones((len(structure.stocks), len(structure.areas)), dtype=bool)
    values |= {"enters": everywhere} | read_biology(sources, structure, findings)
    with findings.gather():
        values["tags"] = read_tags(sources, structure, values["enters"], findings)
    with findings.gather():
        values |= read_seasonal_priors(sources, structure, values) if "spawning_area" in values else {}
    with findings.gather():
        values |= read_catch(sources, structure, findings)
    with findings.gather():
        values |= {} if "catch" in values else stand_in_catch(sources, structure)
    if "catch" in values:
        _read_samples(sources, structure, values, findings)
    findings.stop_on_problems()

    metadata = read_metadata(sources)
    if stale := _stale_metadata(metadata, values):
        findings.notices.insert(
            0, f"Meta_Data disagrees with the tables, which are trusted: {'; '.join(stale)}."
        )
    if len(structure.stocks) > 1 and not len(values["count_year"]) + len(values["assignment_year"]):
        findings.notices.append(
            "There are no origin samples, so the stocks' relative sizes are poorly known."
        )
    simulated = key(metadata.get("simulated", "no")) not in {"no", "false", "0"}
    observations = schema.assemble(values, simulated=simulated, notices=findings.notices)
    return with_alternatives(observations, values[ALTERNATIVES])


def _read_samples(sources: Sources, structure: Structure, values: dict[str, Any], findings: Findings) -> None:
    values["lengths"] = np.ones((1, 1, 1, len(structure.fleets), len(structure.lengths)))  # a stand-in
    readers: list[Callable[[], dict[str, Any]]] = [
        lambda: {"lengths": read_lengths(sources, structure, values, findings)},
        lambda: read_indices(sources, structure, values, findings),
        lambda: read_master_catch_rates(sources, structure, values["year"], findings),
        lambda: read_tracks(sources, structure, values, findings),
        lambda: read_origin_counts(sources, structure, values, findings),
        lambda: read_origin_assignments(sources, structure, values["year"], findings),
    ]
    for read in readers:
        with findings.gather():
            values |= read()


def _stale_metadata(metadata: dict[str, str], values: dict[str, Any]) -> list[str]:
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
    return stale
