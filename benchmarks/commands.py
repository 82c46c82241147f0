"""Time whole commands, and watch the memory of their processes."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import psutil

RULE = """
import numpy as np

def my_rule(obs, multiplier=1.0):
    tacs = {}
    for region, name in {"West": "GOM_LAR_SUV", "East": "MED_LAR_SUV"}.items():
        index = obs.indices[name]
        change = np.nanmean(index[-3:]) / np.nanmean(index[-8:])
        tacs[region] = multiplier * obs.tac[region] * change**0.5
    return tacs
"""


class Usage(NamedTuple):
    seconds: float
    projecting: float  # seconds from the first block stored to the last, scaled up to all blocks
    worker: float  # GB at its peak
    command: float  # GB of the command's own process
    total: float  # GB of all processes


def measure(*arguments: object, out: Path | None = None) -> Usage:
    """Run `bluefin` with these arguments, and with `out` as its output folder."""
    command = [str(Path(sys.executable).with_name("bluefin")), *map(str, arguments)]
    if out is not None:
        command += ["--out", str(out)]
    start = time.time()
    worker = own = total = 0  # bytes
    stored: dict[Path, float] = {}  # when each block was
    with TemporaryFile() as log, psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT) as process:
        while process.poll() is None:
            with suppress(psutil.Error, OSError):  # A process or a block may go while it is looked at.
                children = [child.memory_info().rss for child in process.children(recursive=True)]
                worker = max([worker, *children])
                own = max(own, process.memory_info().rss)
                total = max(total, process.memory_info().rss + sum(children))
                for path in out.glob("cache/block-*") if out else []:
                    stored.setdefault(path, path.stat().st_mtime)
            with suppress(psutil.TimeoutExpired):
                process.wait(0.5)
        seconds = time.time() - start
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{log.read().decode()}")
    times = sorted(moment for moment in stored.values() if moment > start)
    projecting = (times[-1] - times[0]) * len(times) / (len(times) - 1) if len(times) > 1 else 0.0
    return Usage(
        seconds=seconds, projecting=projecting, worker=worker / 1e9, command=own / 1e9, total=total / 1e9
    )


def command_rows(data: Path, folder: Path) -> Iterator[tuple[str, str, str]]:
    """What was measured, its figure, and another to set beside it. The commands work in `folder`."""
    out = folder / "out"

    def run(*options: object) -> Usage:
        return measure("run", "--data", data, *options, out=out)

    start = time.time()
    subprocess.run([sys.executable, "-c", "pass"], check=True)
    python = time.time() - start
    usage = measure("--help")
    yield "`bluefin --help`", f"{usage.seconds:.2f} s", f"{python:.2f} s to start Python"
    start = time.time()
    cold = run()
    conditioning = max(path.stat().st_mtime for path in out.glob("oms/*.nc")) - start
    yield "`bluefin run`, cold", f"{cold.seconds:.0f} s", f"{cold.projecting:.0f} s of it projecting"
    yield "Conditioning the 18 trials in it", f"{conditioning:.0f} s", "with start-up and compilation"
    yield "Peak memory of a worker in it", f"{cold.worker:.2f} GB", f"{cold.total:.2f} GB for all processes"
    yield "The same command again", f"{run().seconds:.2f} s", ""
    (rule := folder / "rule.py").write_text(RULE)
    yield "A new ten-line rule, with its report", f"{run('--mp', f'{rule}:my_rule').seconds:.0f} s", ""

    # Each has a seed of its own, so that no block is reused.
    one = run("--mp", "index-ratio", "--seed", 2, "--workers", 1)
    two = run("--mp", "index-ratio", "--seed", 3, "--workers", 2)
    yield (
        "Two workers against one, projecting",
        f"{one.projecting / two.projecting:.2f} times",
        f"{one.projecting:.1f} s and {two.projecting:.1f} s",
    )
    labels = [f"m{number}" for number in range(30)]
    (study := folder / "many.toml").write_text(
        "".join(
            f"[procedures.{label}]\nrule = 'index-ratio'\nparameters.multiplier = {0.9 + at / 150}\n"
            for at, label in enumerate(labels)
        )
    )
    few = ["--trials", "1-A-I,1-B-I,2-A-I,2-B-I,3-A-I,3-B-I", "--study", study]
    for seed, (title, replicates, rules) in enumerate(
        [("200 replicates, 3 rules", 200, 3), ("2,000 replicates", 2000, 3), ("30 rules", 200, 30)], 4
    ):
        usage = run(*few, "--replicates", replicates, "--mp", ",".join(labels[:rules]), "--seed", seed)
        each = 1e6 * usage.projecting / (6 * (rules + 1) * replicates * 31)
        yield (
            f"Six trials: {title}",
            f"{usage.seconds:.0f} s; worker {usage.worker:.2f} GB",
            f"{each:.0f} us a replicate-year on two cores",
        )
