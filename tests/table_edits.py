"""Change the tables of a folder of data, as a user might."""

import pandas as pd


def edit(folder, name, change):
    """`change` takes the table with every cell as text, and returns the new one."""
    path = folder / f"{name}.csv"
    change(pd.read_csv(path, dtype=str, keep_default_na=False)).to_csv(path, index=False)


def rewrite(folder, name, change):
    """As `edit`, but with numbers as numbers."""
    path = folder / f"{name}.csv"
    change(pd.read_csv(path)).to_csv(path, index=False)


def first_row(**cells):
    """A change for `edit` that sets these cells of row 2, the first under the header."""

    def change(table):
        table.loc[0, list(cells)] = list(cells.values())
        return table

    return change


def scaled(column, factor, rows=None):
    """A change for `rewrite` that multiplies a column, in the rows that a query of pandas picks."""

    def change(table):
        table[column] = table[column].astype(float)
        table.loc[table.query(rows).index if rows else table.index, column] *= factor
        return table

    return change
