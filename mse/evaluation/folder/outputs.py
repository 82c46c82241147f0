"""The files that commands write into an output folder, and the one way to write there."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from data.errors import InputError
from mse.runtime import storage
from mse.runtime.earlier import Outputs, Soundness, keeping_earlier
from mse.runtime.finished import FinishedWork
from mse.runtime.folder import claimed

MODELS = "oms/[!.]*.nc"
STUDY_OF_MODELS = "oms_study.toml"
RESULTS = "results.nc"
FROM_RESULTS = ["statistics.nc", "statistics.csv", "statistics.xlsx", "report.html"]
TUNING = ["tuned.toml", "tuning.nc", "frontier.html"]
DIAGNOSTICS = ["diagnostics.nc", "diagnostics.html"]
ASSESSMENT = ["assessment.nc", "assessment.html"]
LENGTH_ANALYSIS = ["powell_wetherall.nc", "powell_wetherall.csv", "powell_wetherall.html"]
MOST_BYTES_OF_TASKS = 10**9
# Windows keeps these names for devices, in any case and whatever follows a dot.
DEVICE_NAME = re.compile(r"(CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³])(\.|$)", re.IGNORECASE)
DEVICE_PREFIX = "trial="  # No trial's name has an equals sign.


def model_path(out: Path, trial: str) -> Path:
    """The file of a trial's model, under a name that every system allows."""
    plain = out / "oms" / f"{trial}.nc"
    # An older folder may hold it under the plain name, on a system that allows that.
    if DEVICE_NAME.match(trial) and not plain.is_file():
        return plain.with_name(DEVICE_PREFIX + plain.name)
    return plain


def trial_of(path: Path) -> str:
    """The inverse of `model_path`."""
    return path.stem.removeprefix(DEVICE_PREFIX)


@contextmanager
def output_folder(out: Path, announce: Callable[[str], None]) -> Iterator[None]:
    """Have `out` to ourselves, and keep in `earlier` whatever is replaced. `announce` is told where.

    Raises:
        InputError: The folder cannot be written to, or another run is using it.
    """
    outputs = Outputs(
        final=[RESULTS, *FROM_RESULTS, *TUNING, *DIAGNOSTICS, *ASSESSMENT, *LENGTH_ANALYSIS],
        intermediate=[MODELS, STUDY_OF_MODELS],
        judge=_soundness,
    )
    with claimed(out), keeping_earlier(out, outputs, announce):
        yield
        FinishedWork(out).keep_newest(MOST_BYTES_OF_TASKS)


def _soundness(paths: Sequence[Path]) -> Soundness | None:
    """None for tables and pages, which can be made again from the NetCDF file beside them."""
    if paths[0].suffix != ".nc" or paths[0].name in FROM_RESULTS:
        return None
    succeeded = np.concatenate([_successes(path).ravel() for path in paths])
    if succeeded.all():
        return Soundness.GOOD
    return Soundness.PARTLY_FAILED if succeeded.any() else Soundness.FAILED


def _successes(path: Path) -> np.ndarray:
    """Whether each part of the work in a file succeeded."""
    try:
        with storage.load(path, lazily=True) as stored, storage.reading(path):
            if "failure" in stored:  # by trial and procedure
                return stored["failure"].values == ""
            if "reached" in stored:  # by target and region
                return stored["reached"].values.astype(bool)
            if "failed_refits" in stored.attrs:  # Diagnostics start from a converged fit.
                return np.array([True, stored.attrs["failed_refits"] == 0])
            if "z" in stored:  # A length analysis gives none for a period that it refuses.
                return stored["z"].notnull().values
            return np.array(bool(stored.attrs.get("converged", True)))
    except InputError:
        return np.array(False)
