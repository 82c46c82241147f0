"""Lines and tables, as plain text."""

from collections.abc import Iterable, Sequence

import click
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from data.schema import SIMULATED_WARNING
from mse.evaluation.messages import is_routine
from mse.report.parts.formatting import FAILED_MARK, counted

MOST_FAILURES_SHOWN = 6
FILES_TAKEN = "Files taken: "


def say(*lines: str, error: bool = False) -> None:
    for line in lines:
        click.echo(line, err=error)


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are set to the left, and the others, which hold numbers, to the right."""
    laid_out = Table(
        box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False, header_style=""
    )
    for position, heading in enumerate(headings):
        laid_out.add_column(heading, justify="left" if position < text_columns else "right", overflow="fold")
    for row in rows:
        laid_out.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # A log file has no edge to fold at.
    with console.capture() as captured:
        console.print(laid_out)
    say("", title, captured.get().rstrip("\n"))


def show_warnings(notices: Iterable[str], *, verbose: bool = True) -> None:
    """Unless `verbose`, the routine ones are left out."""
    for notice in notices:
        if verbose or not is_routine(notice):
            is_warning = not (is_routine(notice) or notice.startswith(FILES_TAKEN))
            say(f"Warning: {notice}" if is_warning else f"Note: {notice}")


def show_notices(dataset: xr.Dataset, notices: Sequence[str], *, verbose: bool = True) -> None:
    """The notices, after a warning if `dataset` is simulated. Unless `verbose`, routine ones are counted."""
    if dataset.attrs["simulated"]:
        say(SIMULATED_WARNING)
    show_warnings(notices, verbose=verbose)
    if not verbose and (routine := sum(map(is_routine, notices))):
        say(f"Not shown: {counted(routine, 'routine note')} on the inputs, which --verbose prints.")


def finish(dataset: xr.Dataset, written: str, failures: Sequence[str]) -> int:
    """Print the last words of a command.

    Args:
        dataset: Its data or its result, which says whether the data are simulated.
        written: Where its files are, if it wrote any.
        failures: A message for each thing that failed.

    Returns:
        Its exit status.
    """
    say("")
    if written:
        say(written)
    if dataset.attrs["simulated"]:
        say(SIMULATED_WARNING)
    say(*(f"{FAILED_MARK}: {failure}" for failure in failures[:MOST_FAILURES_SHOWN]), error=True)
    if more := len(failures[MOST_FAILURES_SHOWN:]):
        say(f"And {more} more failures, which the stored files describe.", error=True)
    return 1 if failures else 0
