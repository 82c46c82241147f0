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
    if count > most:
        raise InputError(f"{place}: has {count:,} {what}, and the limit is {most:,}. {remedy}.")


def check_members(place: str, kind: str, count: int) -> None:
    check(
        place,
        f"members of the dimension {kind}",
        count,
        MEMBERS[kind],
        "Merge some, or correct a mistyped one",
    )
