"""Time calls from Python, as in a notebook. It uses only the public interface, so any release can run it."""

import json
import os
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import mp
import mse

REPLICATES = 200


def seconds_to_project(models: Any, study: Any, rules: Any, replicates: int = REPLICATES) -> float:
    start = time.perf_counter()
    mse.project(models, study, mp=rules, replicates=replicates)
    return time.perf_counter() - start


def rule_again(models: Any, study: Any) -> float:
    """Seconds, with the models loaded and the rule run once before."""
    rule = f"{Path(__file__).with_name('rules.py')}:all_at_once"
    return median([seconds_to_project(models, study, rule) for _ in range(4)][1:])


def replicate_year(models: Any, study: Any, rule: str, replicates: str) -> float:
    """Microseconds on one core, from what ten more copies of a rule add to the projection of one trial."""
    name = next(iter(models))
    first = {name: models[name]}
    years = mse.project(first, study, mp=getattr(mp, rule), replicates=int(replicates)).sizes["year"]

    def with_copies(count: int) -> float:
        rules = {f"copy {number}": partial(getattr(mp, rule)) for number in range(count)}
        return seconds_to_project(first, study, rules, int(replicates))

    added = median(with_copies(11) - with_copies(1) for _ in range(5))
    return 1e6 * added / (10 * int(replicates) * years)


if __name__ == "__main__":
    what, out, data, *arguments = sys.argv[1:]
    if what == "replicate_year" and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    study = mse.load_study(data=data) if data else mse.load_study()
    timed: Any = {"rule_again": rule_again, "replicate_year": replicate_year}[what]
    print(json.dumps(timed(mse.load_models(out), study, *arguments)))
