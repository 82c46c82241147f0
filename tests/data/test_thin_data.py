"""Data with few years, fleets or kinds still give a fit."""

import pandas as pd
import pytest
from conftest import bluefin
from table_edits import rewrite

import mse
from trials.study import Study


def test_thinner_data_work(folder):
    for name in ["E_Tag", "SOO_Counts"]:
        (folder / f"{name}.csv").unlink()
    for name in ["Catch", "CPUE", "Survey"]:
        rewrite(folder, name, lambda table: table[table.Year >= 1996])
    rewrite(
        folder, "Length_Comp", lambda table: table[(table.Year >= 2000) & ~table.Len_class.isin([1, 4, 10])]
    )
    done = bluefin(
        "run",
        "--data",
        folder,
        "--out",
        folder / "out",
        "--trials",
        "1-A-I",
        "--replicates",
        1,
        "--workers",
        1,
    )
    assert done.exit_code == 0, done.output
    assert all(
        words in done.stdout for words in ["There are no tags", "no origin samples", "divides no years"]
    )
    assert pd.read_csv(folder / "out" / "statistics.csv")["mean"].notna().all()


def test_fleets_and_series_that_fewer_years_leave_empty_do_not_stop_a_fit(folder, small_data):
    gone, short = str(small_data.fleet.values[0]), pd.read_csv(folder / "Survey.csv").Name[0]
    for name in ["Catch", "Length_Comp", "CPUE"]:
        rewrite(folder, name, lambda table: table[table.Fleet != gone])
    rewrite(folder, "Survey", lambda table: table[(table.Name != short) | (table.index == 0)])
    kept = {*pd.read_csv(folder / "CPUE.csv").Name, *pd.read_csv(folder / "Survey.csv").Name}
    pd.DataFrame({"Index": [*sorted(kept), "ANCIENT"]}).to_csv(folder / "Indices.csv", index=False)
    data = mse.load_data(folder)
    assert set(data.series.values) == kept - {short}
    assert f"{short} has under two values" in data.notices
    assert "ANCIENT is in neither" in data.notices
    assert mse.condition(data, Study(), trials="1-A-I")["1-A-I"].converged

    pd.DataFrame({"Index": [f"{name}x" for name in kept]}).to_csv(folder / "Indices.csv", index=False)
    with pytest.raises(mse.InputError, match=f"Correct the name .to {short}"):
        mse.load_data(folder)
