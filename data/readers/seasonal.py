"""Read priors on the seasonal distribution of a stock."""

from typing import Any

import numpy as np

from data.checks.samples import check_prior_cvs
from data.errors import Findings
from data.readers.dimensions import HIGHEST_NUMBER, Dimensions
from data.readers.sources import Sources

LENGTH_RANGE = ["Min_len_class", "Max_len_class"]


def read_seasonal_priors(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    """The schema's `seasonal_*`.

    ICCAT's sheet names no stock, so without a column Stock it is the one that spawns in the area.
    """
    if "Seasonal_Prior" not in sources:
        return {}
    table = sources.table("Seasonal_Prior", "Season", "Area", "Ino", "Index", "CV", *LENGTH_RANGE)
    subyear = table.positions("Season", dimensions.subyears)
    area = table.positions("Area", dimensions.areas)
    number = table.integers("Ino", 1, HIGHEST_NUMBER)
    share = table.numbers("Index", positive=True)
    cv = table.numbers("CV", positive=True)
    lowest = table.positions("Min_len_class", dimensions.lengths)
    highest = table.positions("Max_len_class", dimensions.lengths)
    stock = table.positions("Stock", dimensions.stocks, optional=True)
    table.refuse(share > 1, "Index is above 1. Give a fraction")
    table.finish(number, subyear, area)

    spawners = values["spawning_area"][:, area]
    table.refuse(
        (stock < 0) & (spawners.sum(axis=0) != 1),
        "is not in the spawning area of just one stock. Name its stock in a column Stock",
    )
    stock = np.where(stock < 0, spawners.argmax(axis=0), stock)
    table.refuse(~values["enters"][stock, area], "is in an area that its stock never enters. Correct it")
    table.refuse(lowest > highest, "has Min_len_class above Max_len_class. Swap them")
    table.finish()
    findings.notices += check_prior_cvs(table, cv)
    classes = np.arange(len(dimensions.lengths))
    columns = {
        "set": number,
        "stock": dimensions.stocks.at(stock),
        "subyear": dimensions.subyears.at(subyear),
        "area": dimensions.areas.at(area),
        "lengths": (classes >= lowest[:, None]) & (classes <= highest[:, None]),
        "share": share,
        "cv": cv,
    }
    order = np.lexsort([subyear, area, number])
    return {f"seasonal_{name}": column[order] for name, column in columns.items()}
