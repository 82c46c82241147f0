"""Failures and notices, as they travel with results."""

import warnings
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from mp.decision import ProcedureError


class FailureWarning(UserWarning):
    """A fit, a procedure or a tuning failed. What is returned says so too."""


def warn_of(messages: Iterable[str]) -> None:
    if failed := list(filter(None, messages)):
        warnings.warn(
            failed[0] + f" ({len(failed) - 1} more failed.)" * (len(failed) > 1), FailureWarning, stacklevel=3
        )


def projection_failure(label: str, trial: str, error: BaseException) -> str:
    cause = error if isinstance(error, ProcedureError) else f"{type(error).__name__} ({error})"
    return f"{label or 'The run without catch'} failed on {trial}: {cause}."


def failures(dataset: xr.Dataset) -> list[str]:
    """Each different message in `failure`."""
    return [str(message) for message in dict.fromkeys(dataset["failure"].values.ravel()) if message]


def fit_failure(model: xr.Dataset) -> str:
    return (
        ""
        if model.attrs["converged"]
        else f"The fit of {model.attrs['trial']} failed: {model.attrs['failure']}."
    )


def merged_notices(notices: Mapping[str, Sequence[str]]) -> list[str]:
    """From each trial's, with the trials named where a notice is not about all."""
    trials_of: dict[str, list[str]] = {}
    for trial, own in notices.items():
        for notice in dict.fromkeys(own):
            trials_of.setdefault(notice, []).append(trial)
    return [
        notice if len(trials) == len(notices) else f"In {_listed(trials)}: {notice}"
        for notice, trials in trials_of.items()
    ]


def _listed(trials: list[str]) -> str:
    return ", ".join(trials[:4]) + (f" and {len(trials) - 4} more trials" if trials[4:] else "")
