"""How much input is taken. Each limit is far above real use, and is tested before memory is spent."""

from data.errors import InputError

FILE_BYTES = 100_000_000
UNPACKED_WORKBOOK_BYTES = 500_000_000
TABLE_ROWS, TABLE_COLUMNS, FILE_CELLS = 1_000_000, 1_000, 10_000_000
EARLIEST_YEAR, LATEST_YEAR = 1800, 2200
MEMBERS = {
    "stock": 10,
    "area": 30,
    "season": 12,
    "fleet": 200,
    "age": 100,
    "length class": 500,
    "series": 500,
}
ARRAY_CELLS = 50_000_000  # years x seasons x areas x fleets x length classes


def check(place: str, what: str, count: int, most: int, remedy: str) -> None:
    """Refuse more than `most` of something.

    Args:
        place: the file or table.
        what: the things counted, in the plural.
        count: how many it has.
        most: how many it may have.
        remedy: what the user should do, with no full stop.

    Raises:
        InputError: if there are too many.
    """
    if count > most:
        raise InputError(f"{place}: has {count:,} {what}, and the limit is {most:,}. {remedy}.")


def check_members(place: str, kind: str, count: int) -> None:
    """Raises `InputError` if a dimension of `MEMBERS` has too many."""
    check(
        place,
        f"members of the dimension {kind}",
        count,
        MEMBERS[kind],
        "Merge some, or correct a mistyped one",
    )
