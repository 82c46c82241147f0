from pathlib import Path

import click

from data.write import write_observations
from mse.example.draw import draw_example


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
def main(folder: Path) -> None:
    """Remake the CSV files of the built-in example in FOLDER."""
    write_observations(draw_example()[0], folder)


main()
