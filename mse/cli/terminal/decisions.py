"""A tuned rule, and advice from one."""

import numpy as np
import xarray as xr

from data import schema
from mp.indicators import mean_present
from mp.interface import DATA_LAG, REFERENCE_YEARS
from mse.cli.terminal.console import say, table
from mse.decisions.targets import Target
from mse.evaluation.statistics import STATISTICS, usual_summary
from mse.report.parts import formatting

TUNED_HEADLINES = ["AvC10", "AvC30", "VarC", "Br30", "LD", "PGK"]
INDEX_YEARS = 6


def show_step(target: Target, values: np.ndarray, achieved: np.ndarray) -> None:
    say(
        f"{target.label}: {', '.join(f'{one:.5g}' for one in values)} gave "
        f"{', '.join(f'{one:.4g}' for one in achieved)}",
        error=True,
    )


def show_tuning(tuned: xr.Dataset) -> None:
    rows = []
    for target in schema.labels(tuned, "target"):
        for region in schema.labels(tuned, "region"):
            one = tuned.sel(target=target, region=region)
            figures = [f"{one[name].item():,.5g}" for name in ["value", "achieved", "achieved_on_fresh_seed"]]
            rows.append(
                [target, region, one["parameter"].item(), *figures, "yes" if one["reached"] else "NO"]
            )
    headings = ["Target", "Region", "Parameter", "Value", "Achieved", "On fresh random numbers", "Reached"]
    table(
        f"{tuned.attrs['mp']}, tuned in {tuned.attrs['evaluations']} evaluations",
        headings,
        rows,
        text_columns=3,
    )
    rows = [
        [
            formatting.heading(name),
            subject,
            *(
                formatting.rounded(value, STATISTICS[name].units)
                for value in tuned[usual_summary(name)].sel(statistic=name, applies_to=subject).values
            ),
        ]
        for name in TUNED_HEADLINES
        for subject in schema.labels(tuned, STATISTICS[name].applies_to)
    ]
    table(
        "As tuned, pooled: medians unless stated",
        ["Statistic", "", *schema.labels(tuned, "target")],
        rows,
        text_columns=2,
    )


def show_advice(advice: xr.Dataset) -> None:
    year, last = advice.attrs["tac_year"], advice.attrs["first_year"] - DATA_LAG
    recent, reference = advice["year"].values[-INDEX_YEARS:], slice(last - REFERENCE_YEARS + 1, last)
    for region in schema.labels(advice, "region"):
        own = advice.sel(region=region)
        index = own["index"].isel(series=own["suggested"].values)
        rows = [
            [name, *("-" if np.isnan(value) else f"{value:.5g}" for value in [*values, usual])]
            for name, values, usual in zip(
                index["series"].values,
                index.sel(year=recent).values,
                mean_present(index.sel(year=reference).values),
                strict=True,
            )
        ]
        table(
            f"{region}: the suggested indices",
            ["Series", *map(str, recent), f"Mean {reference.start}-{last}"],
            rows,
        )
        noted = own.isel(note=own["note_region"].values == region)
        limits = {
            "minimum change": f" ({own['minimum_change'].item():,.0f} t)",
            "maximum change": f" ({own['maximum_change'].item():.0%}"
            + f"; a cut of {own['deeper_cut'].item():.0%} under an index of {own['cut_threshold'].item():g}"
            * bool(own["cut_threshold"])
            + f"; a rise of {own['least_rise'].item():,.0f} t" * bool(own["least_rise"])
            + ")",
            "cap": f" ({own['cap'].item():,.0f} t)",
        }
        rows = [["TAC in force (t)", f"{own['tac_in_force'].item():,.0f}", ""]]
        rows += [
            [step, f"{value:,.0f}" if value > 999 else f"{value:.4g}", ""]
            for step, value in zip(noted["note_step"].values, noted["note_value"].values, strict=True)
        ]
        rows += [
            [
                f"after the {step}{limits[step]}" if step in limits else "proposed by the rule (t)",
                f"{value:,.0f}",
                "<- this limit bound" * (step == own["bound_by"].item()),
            ]
            for step, value in zip(schema.labels(own, "step"), own["tac_after"].values, strict=True)
        ]
        table(f"{region}: the steps", ["Step", "Value", ""], rows)
    _show_check(advice)
    tacs = ", ".join(
        f"{region} {value:,.0f} t"
        for region, value in zip(schema.labels(advice, "region"), advice["tac"].values, strict=True)
    )
    say("", f"TACs from {year} under {advice.attrs['mp']}: {tacs}.")


def _show_check(advice: xr.Dataset) -> None:
    if "new_value" not in advice:
        say(
            "",
            "Exceptional circumstances were not checked, as no earlier results are at hand. Give their "
            "folder as --out.",
        )
        return
    if not advice.sizes["observation"]:
        say("", "Exceptional circumstances: there is no index value that the trials were not given.")
        return
    columns = (
        advice[f"new_{name}"].values for name in ["series", "year", "value", "lower", "upper", "outside"]
    )
    rows = [
        [
            name,
            str(year),
            "missing" if np.isnan(value) else f"{value:.4g}",
            f"{lower:.4g}",
            f"{upper:.4g}",
            "OUTSIDE" * bool(outside),
        ]
        for name, year, value, lower, upper, outside in zip(*columns, strict=True)
    ]
    table(
        "Exceptional circumstances: new values against the 95% range of the trials",
        ["Series", "Year", "Value", "From", "To", ""],
        rows,
    )
    seen, outside = int(advice["new_value"].count()), int(advice["new_outside"].sum())
    say(
        f"{outside} of {seen} new values are outside their range; by chance alone, {0.05 * seen:.1f} would "
        f"be. {len(rows) - seen} are missing."
    )
