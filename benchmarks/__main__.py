"""Print the table of docs/performance.md: python -m benchmarks [DATA]"""

import platform
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.imported import imported
from benchmarks.measuring import version_of
from benchmarks.work import WORK, Figures
from mse.runtime.cluster import available_cores

PATH = click.Path(exists=True, resolve_path=True, path_type=Path)
# The others suit the example too.
NEEDS_ICCAT_DATA = {"tune", "study"}


def hardware() -> str:
    described = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    chip = next(
        (line.partition(":")[2].strip() for line in described if "model name" in line), platform.machine()
    )
    return f"{chip}, {available_cores()} cores, Python {platform.python_version()}, JAX {version('jax')}"


def show(figures: Figures, compared: Figures | None) -> None:
    for title, figure in figures.items():
        cells = [title, f"{figure:.3g}"]
        if compared is not None:
            before = compared.get(title)
            cells += [f"{before:.3g}", f"{figure / before:.2f}"] if before else ["", ""]
        click.echo(f"| {' | '.join(cells)} |")


@click.command()
@click.argument("data", type=PATH, required=False)
@click.option("--against", metavar="COMMIT", help="Time this commit too, in turn, and give each ratio.")
@click.option("--skip", type=click.Choice(list(WORK)[1:]), multiple=True, help="Work to leave out.")
@click.option("--keep", type=click.Path(path_type=Path), help="A new folder to work in, which is kept.")
@click.option("--iccat-model", type=PATH, help="One of ICCAT's own models, to time imported models too.")
@click.option("--only-imported", is_flag=True, help="Time nothing but those.")
def main(
    data: Path | None,
    against: str | None,
    skip: tuple[str, ...],
    keep: Path | None,
    iccat_model: Path | None,
    only_imported: bool,
) -> None:
    """Time the commands on DATA, which is ICCAT's. Without it, time those that suit the example."""
    if only_imported and iccat_model is None:
        raise click.UsageError("--only-imported needs --iccat-model.")
    left_out = set(WORK) if only_imported else {*skip, *(() if data else NEEDS_ICCAT_DATA)}
    with TemporaryDirectory() as scratch:
        folder = (keep or Path(scratch)).resolve()
        now = version_of(None, folder / "now")
        before = None if against is None else version_of(against, folder / "before")
        data = data or now.source / "data" / "example"
        headings = ["What", "Measured", *([] if against is None else [against, "Ratio"])]
        click.echo(f"{hardware()}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
        for name, work in WORK.items():
            if name not in left_out:
                show(work(now, data), None if before is None else work(before, data))
        if iccat_model is not None:
            show(imported(now, iccat_model), None if before is None else {})


main()
