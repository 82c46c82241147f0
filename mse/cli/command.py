"""The `bluefin` command: its options, and its exit status."""

import gc
import sys
from collections.abc import Callable
from importlib import import_module
from io import TextIOWrapper
from pathlib import Path
from typing import Any

import click

from data.errors import InputError

# Exit statuses
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

RULES = (
    "br, zero, constant, target-slope, index-ratio, mean-length, surplus-production, perfect-umsy, "
    "a label of the study, or file.py:function"
)
PATH = click.Path(path_type=Path)


def _names(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    """The names in an option that may be repeated, and may hold commas. None if it was not given."""
    if not given:
        return None
    return [name.strip() for group in given for name in group.split(",") if name.strip()]


data_option = click.option(
    "--data",
    type=PATH,
    help="A workbook, or a folder of CSV files with or without a workbook.  [default: the built-in example]",
)
models_option = click.option(
    "--models",
    metavar="DIR",
    type=PATH,
    help="Project the models in DIR/oms, imported or fitted, in place of fitting any to --data.",
)
study_option = click.option(
    "--study",
    "study_file",
    type=PATH,
    metavar="FILE|NAME",
    help=(
        "A TOML file of settings, or iccat-2026, the shipped study for ICCAT's data.  "
        "[default: study.toml beside the data, else the baseline]"
    ),
)
trials_option = click.option(
    "--trials",
    metavar="A,B",
    multiple=True,
    callback=_names,
    help=(
        "Names such as 1-A-I or 1-A-I+creep, or reference, robustness, all or east-only.  "
        "[default: reference]"
    ),
)
replicates_option = click.option("--replicates", type=int, help="Simulations of each trial.  [default: 200]")
seed_option = click.option("--seed", type=int, help="Seed of the random numbers.  [default: 1]")
out_option = click.option(
    "--out", type=PATH, default="results", show_default=True, help="The folder for results."
)
verbose_option = click.option(
    "--verbose", "-v", is_flag=True, help="Also print routine notes on the inputs, and the tables in full."
)
one_rule_option = click.option("--mp", metavar="RULE", required=True, help=f"{RULES}.")


def work_options(command: Callable[..., None]) -> Callable[..., None]:
    workers = click.option(
        "--workers", type=click.IntRange(min=1), help="Local processes.  [default: the machine's cores]"
    )
    scheduler = click.option(
        "--scheduler", metavar="ADDRESS", help="A running dask cluster, as tcp://HOST:PORT."
    )
    return workers(scheduler(out_option(verbose_option(command))))


def _do(module: str, job: str, **options: Any) -> None:
    """Run a function of `mse.cli.jobs`, and exit with the status that it returns."""
    # Importing and reading make many lasting objects, and searching them for cycles takes seconds.
    gc.set_threshold(50_000)
    _escape_what_cannot_be_printed()
    try:
        # Imported here, so that --help does not wait for JAX.
        from mp.decision import ProcedureError
        from mse.runtime.cluster import ClusterError
        from mse.runtime.folder import WriteError

        function = getattr(import_module(f"mse.cli.jobs.{module}"), job)
        gc.freeze()  # The libraries are then not searched at exit either.
        sys.exit(function(**options))
    except KeyboardInterrupt:
        click.echo("Stopped. The same command carries on from what is finished.", err=True)
        sys.exit(INTERRUPTED)
    except ClusterError as error:
        click.echo(
            f"Error: {error} No results or models were replaced, and finished work is kept. To carry on, run "
            "the same command again, on a working cluster or without --scheduler.",
            err=True,
        )
        sys.exit(FAILED)
    except (InputError, ProcedureError, WriteError) as error:
        click.echo(f"Error: {str(error).removesuffix('.')}.", err=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)


def _escape_what_cannot_be_printed() -> None:
    """Output that is redirected on Windows has a code page, such as Windows-1252, that lacks most letters."""
    if isinstance(sys.stdout, TextIOWrapper) and sys.stdout.errors in {"strict", "surrogateescape"}:
        sys.stdout.reconfigure(errors="backslashreplace")


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bluefin-mse")
def main() -> None:
    """Management strategy evaluation for Atlantic bluefin tuna.

    Exit status: 0 done; 1 a fit, a procedure or a tuning failed, and all the rest was written, or the
    cluster was lost, or a file could not be written; 2 bad input.
    """


@main.command()
@data_option
@models_option
@study_option
@trials_option
@click.option(
    "--mp",
    metavar="A,B",
    multiple=True,
    callback=_names,
    help=f"{RULES}.  [default: the study's, else constant,target-slope,index-ratio]",
)
@replicates_option
@seed_option
@work_options
def run(**options: Any) -> None:
    """Condition, project, summarise and report.

    What --out already holds for the same inputs is reused. What is replaced goes to its folder 'earlier'.
    """
    _do("evaluation", "run", **options)


@main.command()
@data_option
@study_option
@trials_option
@work_options
def condition(**options: Any) -> None:
    """Only fit the operating models."""
    _do("evaluation", "condition", **options)


@main.command()
@data_option
@study_option
@trials_option
def check(**options: Any) -> None:
    """Read the data and the study, and print all that was understood or assumed."""
    _do("evaluation", "check", **options)


@main.command("import")
@click.argument("files", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option(
    "--indices",
    type=PATH,
    help="A CSV file of the real indices.  [default: rebuilt from each model's residuals]",
)
@out_option
def import_models(**options: Any) -> None:
    """Import ICCAT's own operating models, to use with --models.

    Each FILE is a model of its R package, or a folder that holds some.
    """
    _do("importing", "import_models", **options)


@main.command()
@click.argument("folder", type=PATH)
def example(folder: Path) -> None:
    """Write the built-in data and study.toml as a template."""
    _do("templates", "example", folder=folder)


@main.command()
@click.argument("name")
@click.argument("file", type=PATH, required=False)
def study(name: str, file: Path | None) -> None:
    """Write a shipped study, such as iccat-2026, as a file to edit.

    It keeps its comments. FILE is NAME.toml by default, and is never overwritten.
    """
    _do("templates", "study", name=name, file=file)


@main.command()
@click.argument("out", metavar="DIR", type=PATH, default="results")
@verbose_option
def report(**options: Any) -> None:
    """Make the report and the tables again from stored results."""
    _do("evaluation", "report", **options)


@main.command()
@one_rule_option
@click.option(
    "--target",
    metavar="STATISTIC=VALUE",
    required=True,
    multiple=True,
    help=(
        "Such as PGK=0.6, LD.p15=0.4 or Br30=East:1.2,West:1.3. Several, or PGK=0.5,0.6,0.7, give a frontier."
    ),
)
@click.option(
    "--parameter",
    metavar="NAME",
    help="The one to vary, or East=NAME,West=NAME.  [default: the rule's own choice]",
)
@click.option(
    "--bounds", metavar="LOW,HIGH", help="Where to seek it.  [default: within 20 times its starting value]"
)
@click.option("--lift-caps", is_flag=True, help="Tune, and write the study, without caps on the TACs.")
@data_option
@models_option
@study_option
@trials_option
@replicates_option
@seed_option
@work_options
def tune(**options: Any) -> None:
    """Tune a rule to a target in all regions at once, and write tuned.toml."""
    _do("decisions", "tune", **options)


@main.command()
@one_rule_option
@click.option("--year", type=int, required=True, help="The first year of the new TACs.")
@click.option(
    "--tac",
    metavar="REGION=TONNES,...",
    required=True,
    multiple=True,
    callback=lambda context, option, given: ",".join(given),
    help="The TACs in force, as West=2726,East=40570.",
)
@click.option(
    "--first-year",
    type=int,
    help=(
        "The year of the rule's first decision, which fixes its reference years.  [default: as in a "
        "tuned study or the earlier results, else --year; br needs none]"
    ),
)
@data_option
@study_option
@click.option(
    "--out",
    type=PATH,
    help="A folder of earlier results, to check new data against.  [default: results, if it has any]",
)
@verbose_option
def advise(**options: Any) -> None:
    """Apply a rule to real data, and show each step to the next TACs."""
    _do("decisions", "advise", **options)


@main.command()
@data_option
@study_option
@click.option(
    "--trials", metavar="NAME", multiple=True, callback=_names, help="One trial.  [default: the first]"
)
@click.option("--peels", default=5, show_default=True, help="Years of the retrospective.")
@click.option("--restarts", default=6, show_default=True, help="Fits from jittered values; 0 for none.")
@click.option("--simulations", default=20, show_default=True, help="Data sets of the self-test; 0 for none.")
@seed_option
@work_options
def diagnose(**options: Any) -> None:
    """Test one operating model: profile, retrospective, restarts and self-test."""
    _do("diagnosis", "diagnose", **options)


@main.command()
@click.option(
    "--data",
    type=PATH,
    help="A folder of catch, cpue, and lengths or ages.  [default: the published East tables]",
)
@study_option
@click.option(
    "--model",
    metavar="NAME",
    help=(
        "catch-at-length, specification, specification-reweighted, age-rising-mortality, age-domed or "
        "length-smoothed.  [default: catch-at-length]"
    ),
)
@click.option("--curve", metavar="NAME", help="beverton-holt or ricker.  [default: beverton-holt]")
@out_option
def assess(**options: Any) -> None:
    """Fit a single-stock model."""
    _do("single_stock", "assess", **options)


@main.command("powell-wetherall")
@click.option(
    "--data",
    type=PATH,
    help="A table of year, fleet, length_from_cm and fish.  [default: the published East lengths]",
)
@click.option("--fleet", help="[default: the only one, else longline]")
@click.option("--years", metavar="FIRST-LAST", help="[default: all]")
@click.option("--period", default=1, show_default=True, help="Years pooled in each estimate.")
@click.option("--cut-off", type=float, help="The least length used, in cm.  [default: the commonest class]")
@click.option(
    "--last-class-length",
    type=float,
    help="Mean length in the open last class.  [default: as if it were closed]",
)
@click.option(
    "--growth-rate", default=0.093, show_default=True, help="Von Bertalanffy K, which turns Z/K into Z."
)
@click.option(
    "--asymptotic-length", default=319.0, show_default=True, help="Linf, for the two mean-length estimates."
)
@click.option(
    "--sample-size", default=200, show_default=True, help="The most independent fish that a year is worth."
)
@click.option("--resamples", default=1000, show_default=True, help="Of the bootstrap.")
@click.option("--changes", default=1, show_default=True, help="In Z, for the Gedamke-Hoenig estimate.")
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@out_option
def powell_wetherall(**options: Any) -> None:
    """Estimate Linf, Z/K and Z from lengths."""
    _do("single_stock", "powell_wetherall", **options)
