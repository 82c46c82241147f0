"""The work that is timed. Each function gives figures by title, and the first makes the fits for the rest."""

from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.measuring import Usage, Version

HERE = Path(__file__).parent
Figures = dict[str, float]  # Each title ends with its unit.
SIX_TRIALS = "1-A-I,1-B-I,2-A-I,2-B-I,3-A-I,3-B-I"


def _run(version: Version, data: Path, *options: object) -> Usage:
    return version.bluefin("run", "--data", data, "--out", "out", *options)


def _median_seconds(command: Callable[[], Usage]) -> float:
    return median(command().seconds for _ in range(3))


def in_python(version: Version, *arguments: object) -> float:
    return float(version.python(HERE / "in_python.py", *arguments).printed.splitlines()[-1])


def cold(version: Version, data: Path) -> Figures:
    usage = _run(version, data)
    last_model = max(path.stat().st_mtime for path in version.folder.glob("out/oms/*.nc"))
    return {
        "The whole baseline run, cold (s)": usage.seconds,
        "Conditioning in it, with start-up and compilation (s)": last_model - usage.started,
        "A worker's peak memory in it (GB)": usage.worker,
        "The same command again (s)": _median_seconds(lambda: _run(version, data)),
    }


def rules(version: Version, data: Path) -> Figures:
    def seconds(function: str) -> float:
        return _median_seconds(lambda: _run(version, data, "--mp", f"{HERE / 'rules.py'}:{function}"))

    return {
        "A new ten-line rule, with its report (s)": seconds("one_at_a_time"),
        "The same, taking all replicates at once (s)": seconds("all_at_once"),
    }


def notebook(version: Version, data: Path) -> Figures:
    again = in_python(version, "rule_again", "out", data)
    each = in_python(version, "replicate_year", "out", data, "index_ratio", 200)
    return {
        "That rule again from Python, with the models loaded (s)": again,
        "A replicate-year under `index-ratio`, on one core (microseconds)": each,
    }


def tune(version: Version, data: Path) -> Figures:
    options = "--mp index-ratio --target PGK=0.6 --lift-caps"
    usage = version.bluefin("tune", "--data", data, "--out", "out", *options.split())
    return {f"`tune {options}` (s)": usage.seconds}


def advise(version: Version, data: Path) -> Figures:
    options = ["--mp", "index-ratio", "--year", 2026, "--tac", "West=2726,East=40570"]
    return {
        "`advise` (s)": _median_seconds(lambda: version.bluefin("advise", "--data", data, *options)),
        "`check` (s)": _median_seconds(lambda: version.bluefin("check", "--data", data)),
    }


def memory(version: Version, data: Path) -> Figures:
    labels = [f"m{number}" for number in range(30)]
    (study := version.folder / "many.toml").write_text(
        "".join(
            f"[procedures.{label}]\nrule = 'index-ratio'\nparameters.multiplier = {0.9 + at / 150}\n"
            for at, label in enumerate(labels)
        )
    )
    figures = {}
    # Each has a seed of its own, so that no block is reused.
    for seed, (replicates, count) in enumerate([(200, 3), (2000, 3), (200, 30)], 2):
        options = ["--replicates", replicates, "--mp", ",".join(labels[:count]), "--seed", seed]
        usage = _run(version, data, "--trials", SIX_TRIALS, "--study", study, "--workers", 2, *options)
        figures[f"A worker's memory: 6 trials, {replicates:,} replicates, {count} rules (GB)"] = usage.worker
    return figures


def study(version: Version, data: Path) -> Figures:
    if not (version.source / "trials/studies/iccat-2026.toml").exists():
        return {}
    options = ["--data", data, "--study", "iccat-2026", "--out", "iccat-2026"]
    usage = version.bluefin("run", *options, caches="empty-caches")
    return {"The whole run under `iccat-2026`, cold (s)": usage.seconds}


WORK = {work.__name__: work for work in [cold, rules, notebook, tune, advise, memory, study]}
