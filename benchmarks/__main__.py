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
def main(data: Path, keep: Path | None) -> None:
    """Time the commands and their kernels on DATA. It takes about seven minutes on two cores."""
    with TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        # An empty cache of compiled code makes the first run cold.
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder / "compiled")
        click.echo(f"{hardware()}\n\n| What | Measured | Beside it |\n|---|---|---|")
        for row in command_rows(data, folder):
            click.echo(f"| {' | '.join(row)} |")
        kernels = [sys.executable, "-m", "benchmarks.kernels", str(data), str(folder / "out")]
        for row in json.loads(subprocess.check_output(kernels, env=os.environ | ONE_THREAD)):
            click.echo(f"| {' | '.join(row)} |")


main()
