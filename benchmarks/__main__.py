"""Print the table of docs/performance.md: python -m benchmarks [DATA]"""

import json
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.commands import command_rows
from benchmarks.imported import imported_rows
from mse.runtime.cluster import ONE_THREAD, available_cores


def hardware() -> str:
    described = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    chip = next(
        (line.partition(":")[2].strip() for line in described if "model name" in line), platform.machine()
    )
    return f"{chip}, {available_cores()} cores, Python {platform.python_version()}, JAX {version('jax')}"


@click.command()
@click.argument("data", type=click.Path(exists=True, path_type=Path), default="data/example")
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder to work in, which is kept.")
@click.option(
    "--iccat-model",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="One of ICCAT's own models, such as OM_25, to time imported models too.",
)
@click.option("--only-imported", is_flag=True, help="Time nothing but those.")
def main(data: Path, keep: Path | None, iccat_model: Path | None, only_imported: bool) -> None:
    """Time the commands and their kernels on DATA. It takes about seven minutes on two cores."""
    if only_imported and iccat_model is None:
        raise click.UsageError("--only-imported needs --iccat-model.")
    with TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        # An empty cache of compiled code makes the first run cold.
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder / "compiled")
        click.echo(f"{hardware()}\n\n| What | Measured | Beside it |\n|---|---|---|")
        if iccat_model is not None:
            for row in imported_rows(iccat_model, folder):
                click.echo(f"| {' | '.join(row)} |")
            if only_imported:
                return
            # The first run on the data must be cold too.
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder / "compiled-again")
        for row in command_rows(data, folder):
            click.echo(f"| {' | '.join(row)} |")
        kernels = [sys.executable, "-m", "benchmarks.kernels", str(data), str(folder / "out")]
        for row in json.loads(subprocess.check_output(kernels, env=os.environ | ONE_THREAD)):
            click.echo(f"| {' | '.join(row)} |")


main()
