"""The `bluefin` command: its options, and its exit status."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from data.errors import InputError

BAD_INPUT = 2
PATH = click.Path(path_type=Path)


def _names(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[str] | None:
    return [name.strip() for group in given for name in group.split(",") if name.strip()] if given else None


data_option = click.option(
    "--data",
    type=PATH,
    help="A workbook, or a folder of CSV files with or without a workbook.  [default: the built-in example]",
)
study_option = click.option(
    "--study",
    "study_file",
    type=PATH,
    help="A TOML file of settings.  [default: study.toml beside the data, else the baseline]",
)
trials_option = click.option(
    "--trials",
    metavar="A,B",
    multiple=True,
    callback=_names,
    help="Names such as 1-A-I or 1-A-I+creep, or reference, robustness or all.  [default: reference]",
)
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), help="Local processes.  [default: the machine's cores]"
)
out_option = click.option(
    "--out", type=PATH, default="results", show_default=True, help="The folder for results."
)


def _do(job: str, **options: Any) -> None:
    try:
        # Imported here, so that --help does not wait for JAX.
        sys.exit(getattr(import_module("mse.jobs"), job)(**options))
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="bluefin-mse")
def main() -> None:
    """Management strategy evaluation for Atlantic bluefin tuna.

    Exit status: 0 done; 1 a fit or a procedure failed, and all the rest was written; 2 bad input.
    """


@main.command()
@data_option
@study_option
@trials_option
@click.option(
    "--mp",
    metavar="A,B",
    multiple=True,
    callback=_names,
    help="zero, constant, target-slope, index-ratio, or file.py:function.  "
    "[default: constant,target-slope,index-ratio]",
)
@click.option("--replicates", type=int, help="Simulations of each trial.  [default: 200]")
@click.option("--seed", type=int, help="Seed of the random numbers.  [default: 1]")
@workers_option
@out_option
def run(**options: Any) -> None:
    """Condition, project, summarise and report.

    What --out already holds for the same inputs is reused.
    """
    _do("run", **options)


@main.command()
@data_option
@study_option
@trials_option
@workers_option
@out_option
def condition(**options: Any) -> None:
    """Only fit the operating models."""
    _do("condition", **options)


@main.command()
@data_option
@study_option
@trials_option
def check(**options: Any) -> None:
    """Read the data and print what was understood."""
    _do("check", **options)


@main.command()
@click.argument("folder", type=PATH)
def example(folder: Path) -> None:
    """Write the built-in data and study.toml as a template."""
    _do("example", folder=folder)
