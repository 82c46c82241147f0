"""example and study, which write files for the user to edit."""

import shutil
from pathlib import Path

import click

from data.errors import InputError, suggest
from data.read import EXAMPLE
from data.schema import SIMULATED_WARNING
from mse.runtime.folder import prepare_folder, replacing
from trials.study import shipped_studies


def example(folder: Path) -> int:
    files = sorted(file for file in EXAMPLE.iterdir() if file.is_file())
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(f"{folder}: already holds {', '.join(taken)}. Choose a new folder.")
    prepare_folder(folder)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    click.echo(f"Wrote the example's tables and study.toml to {folder}. {SIMULATED_WARNING}")
    return 0


def study(name: str, file: Path | None) -> int:
    shipped = shipped_studies()
    if name not in shipped:
        raise InputError(f"There is no shipped study '{name}'. {suggest(name, shipped)}")
    file = file or Path(f"{name}.toml")
    if file.exists():
        raise InputError(f"{file}: already exists. Choose a new name.")
    prepare_folder(file.parent)
    with replacing(file) as partial:
        shutil.copyfile(shipped[name], partial)
    click.echo(f"Wrote {file}. Edit it, and run it with --study {file}")
    return 0
