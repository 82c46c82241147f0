"""Run one version of the package, time it, and watch the memory of its processes."""

import compileall
import os
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple
from zipfile import ZipFile

import psutil

ROOT = Path(__file__).parents[1]


class Usage(NamedTuple):
    started: float
    seconds: float
    worker: float  # GB at its peak, or 0 if none started
    command: float  # GB of the command's own process
    printed: str


@dataclass(frozen=True)
class Version:
    """A copy of the source, and a folder for all that it writes, its caches too."""

    source: Path
    folder: Path

    def bluefin(self, *arguments: object, caches: str = "caches") -> Usage:
        """Run the command. It is cold the first time that `caches` has some name."""
        project = tomllib.loads((self.source / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        module, function = project["scripts"]["bluefin"].split(":")
        return self.python("-c", f"from {module} import {function}; {function}()", *arguments, caches=caches)

    def python(self, *arguments: object, caches: str = "caches") -> Usage:
        command = [sys.executable, *map(str, arguments)]
        environment = os.environ | {
            "PYTHONPATH": str(self.source),
            "XDG_CACHE_HOME": str(self.folder / caches),
            "JAX_COMPILATION_CACHE_DIR": str(self.folder / caches / "compiled"),
        }
        started = time.time()
        worker = own = 0  # bytes
        with (
            TemporaryFile() as log,
            psutil.Popen(command, stdout=log, stderr=log, env=environment, cwd=self.folder) as process,
        ):
            while process.poll() is None:
                with suppress(psutil.Error):  # A process may go while it is looked at.
                    own = max(own, process.memory_info().rss)
                    worker = max([worker, *(child.memory_info().rss for child in process.children())])
                with suppress(psutil.TimeoutExpired):
                    process.wait(0.5)
            seconds = time.time() - started
            log.seek(0)
            printed = log.read().decode(errors="replace")
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{printed}")
        return Usage(
            started=started, seconds=seconds, worker=worker / 1e9, command=own / 1e9, printed=printed
        )


def version_of(commit: str | None, folder: Path) -> Version:
    """That commit, or else the source as it stands. Either runs on the libraries that are installed."""
    folder.mkdir(parents=True)
    source = ROOT
    if commit is not None:
        source, archive = folder / "source", folder / "source.zip"
        subprocess.run(["git", "archive", "--output", archive, commit], cwd=ROOT, check=True)
        with ZipFile(archive) as files:
            files.extractall(source)
    for package in ["data", "mp", "om", "trials", "mse"]:
        compileall.compile_dir(source / package, quiet=1)  # as an install does
    return Version(source=source, folder=folder)
