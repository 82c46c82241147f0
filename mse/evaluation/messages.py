"""Failures and notices, as they travel with results."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from data.errors import needs_attention
from mp.decision import ProcedureError

MOST_TRIALS_NAMED = 4
# Notices that only record how sound inputs were read, and ask nothing of the user. They are known by their
# words, since stored models and results hold no more. Any notice that is not listed here is shown.
ROUTINE_NOTICES = re.compile(
    "|".join(
        [
            r"Meta_Data disagrees with the tables",
            r"Tables not used: ",
            r"Areas has no column Region",
            r"There is no table Stock_areas",
            r"is marked Dome, but is taken as asymptotic",
            r"Min_length and Max_length of Fleets are not used",
            r"Tags come from .*, which replaces",
            r"Origin comes from .*, in place of",
            r"The units of the indices come from",
            r"its unit is taken as biomass",
            r"lie outside the catch years",
            r"values (are )?from before .* are not used",
            r"series are not marked OK",
            r"CVs are missing, and take",
            r": Len_cat .*, so the series is taken to cover",
            r"rows give [\d,]+ positions of",
            r"tags have no Age_class",
            r"By structure\.\w+, ",
            r"stands in for .*, under that name",
            r"takes its \w+ from the table",
            r"gives a probability of .* for no such fish",
            r"tag (enters|leaves) .* are estimated too",
            r"A series of under \d+ points takes",
            r"so that curve comes from a second fit",
        ]
    )
)


class FailureWarning(UserWarning):
    """A fit, a procedure or a tuning failed. What is returned says so too."""


class InputWarning(UserWarning):
    """The data, the study or a procedure can be used, but is probably not what was meant."""


def is_routine(notice: str) -> bool:
    """Whether a command may only count a notice, and leave its words to the report."""
    return not needs_attention(notice) and ROUTINE_NOTICES.search(notice) is not None


def warn_of_inputs(notices: Iterable[str]) -> None:
    """Give an `InputWarning` for each, at the line that called our caller."""
    for notice in notices:
        warnings.warn(notice, InputWarning, stacklevel=3)


def warn_of(messages: Iterable[str]) -> None:
    """Give one `FailureWarning` for the messages that are not empty, at the line that called our caller."""
    failed = [message for message in messages if message]
    if failed:
        more = f" ({len(failed) - 1} more failed.)" if len(failed) > 1 else ""
        warnings.warn(failed[0] + more, FailureWarning, stacklevel=3)


def projection_failure(label: str, trial: str, error: BaseException) -> str:
    cause = error if isinstance(error, ProcedureError) else f"{type(error).__name__} ({error})"
    return f"{label} failed on {trial}: {cause}."


def missed_rate_notices(label: str, share_of_years: Mapping[str, float]) -> list[str]:
    """From the share of years, by trial, in which a rule of perfect information missed its harvest rates."""
    missed = {trial: share for trial, share in share_of_years.items() if share > 0}
    if not missed:
        return []
    worst = max(missed, key=missed.__getitem__)
    return [
        f"Under {label}, no TACs could give every stock its harvest rate in some years of "
        f"{_listed(list(missed))} (at most {100 * missed[worst]:.3g}% of years, in {worst}). The TACs are "
        "then the nearest that can be set."
    ]


def failures(dataset: xr.Dataset) -> list[str]:
    """Each different message in the variable `failure`."""
    return [str(message) for message in dict.fromkeys(dataset["failure"].values.ravel()) if message]


def fit_failure(model: xr.Dataset) -> str:
    """Why an operating model's fit failed, or nothing if it converged."""
    if model.attrs["converged"]:
        return ""
    return f"The fit of {model.attrs['trial']} failed: {model.attrs['failure']}."


def merged_notices(notices: Mapping[str, Sequence[str]]) -> list[str]:
    """Each different notice among those of each trial. One that is not about all trials names its own."""
    trials_of: dict[str, list[str]] = {}
    for trial, own in notices.items():
        for notice in dict.fromkeys(own):
            trials_of.setdefault(notice, []).append(trial)
    return [
        notice if len(trials) == len(notices) else f"In {_listed(trials)}: {notice}"
        for notice, trials in trials_of.items()
    ]


def _listed(trials: list[str]) -> str:
    named = ", ".join(trials[:MOST_TRIALS_NAMED])
    others = len(trials) - MOST_TRIALS_NAMED
    return f"{named} and {others} more trials" if others > 0 else named
