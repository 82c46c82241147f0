"""A tuned rule, and advice from one."""

import numpy as np
import xarray as xr

from data import schema
from data.errors import needs_attention
from mp.indicators import mean_present
from mse.cli.terminal.console import say, show_warnings, table
from mse.cli.terminal.evaluation import show_headlines, show_verdicts
from mse.decisions.exceptional import RANGE
from mse.decisions.targets import Target

TUNED_HEADLINES = ["AvC10", "AvC30", "VarC", "Br30", "LD", "PGK"]
INDEX_YEARS = 6


def show_step(target: Target, values: np.ndarray, achieved: np.ndarray, replicates: int | None) -> None:
    tried = ", ".join(f"{one:.5g}" for one in values)
    gave = ", ".join(f"{one:.4g}" for one in achieved)
    roughly = "" if replicates is None else f" (on {replicates} replicates)"
    say(f"{target.label}: {tried} gave {gave}{roughly}", error=True)


def show_tuning(tuned: xr.Dataset) -> None:
    targets = schema.labels(tuned, "target")
    rows = []
    for target in targets:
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

    show_headlines("As tuned, pooled: medians unless stated", tuned, TUNED_HEADLINES, targets)
    show_verdicts(tuned, targets)
    if left_out := tuned.attrs.get("left_out"):
        say(left_out)
    show_warnings(tuned.attrs["rule_notices"].splitlines())


def show_advice(advice: xr.Dataset) -> None:
    tacs = []
    for region in schema.labels(advice, "region"):
        own = advice.sel(region=region)
        _show_indices(own, region)
        _show_steps(own, region)
        tacs.append(f"{region} {own['tac'].item():,.0f} t")
    _show_check(advice)
    say("", f"TACs from {advice.attrs['tac_year']} under {advice.attrs['mp']}: {', '.join(tacs)}.")
    # Whatever casts doubt on these figures is said again beside them.
    doubts = [notice for notice in advice.attrs["notices"].splitlines() if needs_attention(notice)]
    show_warnings([*doubts, *advice.attrs["rule_notices"].splitlines()])


def _show_indices(own: xr.Dataset, region: str) -> None:
    index = own["index"].isel(series=own["suggested"].values)
    recent = index.isel(year=slice(-INDEX_YEARS, None))
    headings = ["Series", *map(str, recent["year"].values)]
    values = recent.values
    if own.attrs["has_own_series"]:  # Their base years differ, and their means are among the steps.
        title = f"{region}: the rule's indices"
    else:
        title = f"{region}: the suggested indices"
        first, last = own.attrs["reference_years"]
        headings.append(f"Mean {first}-{last}")
        values = np.column_stack([values, mean_present(index.sel(year=slice(first, last)).values)])
    rows = [
        [name, *("-" if np.isnan(value) else f"{value:.5g}" for value in row)]
        for name, row in zip(index["series"].values, values, strict=True)
    ]
    table(title, headings, rows)


def _show_steps(own: xr.Dataset, region: str) -> None:
    rows = [["TAC in force (t)", f"{own['tac_in_force'].item():,.0f}", ""]]
    noted = own.isel(note=own["note_region"].values == region)
    for step, value in zip(noted["note_step"].values, noted["note_value"].values, strict=True):
        rows.append([step, f"{value:,.0f}" if value > 999 else f"{value:.4g}", ""])
    cap = own["cap"].item()
    titles = {
        "proposed": "proposed by the rule (t)",
        "minimum change": f"after the minimum change ({own['minimum_change'].item():,.0f} t)",
        "maximum change": f"after the maximum change ({_maximum_change(own)})",
        "cap": f"after the cap ({cap:,.0f} t)" if np.isfinite(cap) else "after the cap (none)",
    }
    for step, value in zip(schema.labels(own, "step"), own["tac_after"].values, strict=True):
        remark = "<- this limit bound" if step == own["bound_by"].item() else ""
        rows.append([titles[step], f"{value:,.0f}", remark])
    table(f"{region}: the steps", ["Step", "Value", ""], rows)


def _maximum_change(own: xr.Dataset) -> str:
    """The limits that applied at this decision, in words."""
    usual = own["maximum_rise"].item(), own["maximum_cut"].item()
    rise, cut = usual
    if own.attrs["tac_year"] == own.attrs["first_year"]:
        rise, cut = own["first_maximum_rise"].item(), own["first_maximum_cut"].item()
    words = f"{rise:.0%}" if rise == cut else f"+{rise:.0%}, -{cut:.0%}"
    if (rise, cut) != usual:
        words += " at the first decision"
    if own["cut_threshold"]:
        words += (
            f"; a cut of {own['deeper_cut'].item():.0%} under an index of {own['cut_threshold'].item():g}"
        )
    if own["least_rise"]:
        words += f"; a rise of {own['least_rise'].item():,.0f} t"
    return words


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
    rows = []
    for position in range(advice.sizes["observation"]):
        one = advice.isel(observation=position)
        value = one["new_value"].item()
        rows.append(
            [
                one["new_series"].item(),
                str(one["new_year"].item()),
                "missing" if np.isnan(value) else f"{value:.4g}",
                f"{one['new_lower'].item():.4g}",
                f"{one['new_upper'].item():.4g}",
                "OUTSIDE" if one["new_outside"] else "",
            ]
        )
    covered = RANGE[1] - RANGE[0]
    table(
        f"Exceptional circumstances: new values against the {covered:.0%} range of the trials",
        ["Series", "Year", "Value", "From", "To", ""],
        rows,
    )
    seen = int(advice["new_value"].count())
    say(
        f"{int(advice['new_outside'].sum())} of {seen} new values are outside their range; by chance alone, "
        f"{(1 - covered) * seen:.1f} would be. {len(rows) - seen} are missing."
    )
