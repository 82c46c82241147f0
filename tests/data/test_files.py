"""Files as people save them, thin data, limits, and properties of the reader and the TAC limits."""

import re
import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT, bluefin
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mse
from data import limits, schema
from data.files import Grid
from data.table import Table
from mp.limits import Limits, limit_steps
from trials.study import Study

quick = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
LABELS = ["Area", "Fleet", "Season", "Stock", "From_Area", "To_Area"]


def tables_of(folder):
    return {path: pd.read_csv(path) for path in folder.glob("*.csv") if path.stem != "Meta_Data"}


def rewrite(folder, name, change):
    change(pd.read_csv(folder / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)


@settings(quick, max_examples=25)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ",")]),
    case=st.sampled_from([str.upper, str.lower, lambda name: f" {name} "]),
    title=st.sampled_from(["", "Données de l'année\n\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    missing=st.sampled_from(["", "NA", "-"]),
    seed=st.integers(0, 100),
)
def test_however_the_tables_are_saved_they_give_the_same_data(
    small_folder, small_data, tmp_path_factory, encoding, marks, case, title, ending, missing, seed
):
    folder = tmp_path_factory.mktemp("saved")
    shutil.copy(small_folder / "Meta_Data.csv", folder)
    (folder / "~$Catch.csv").write_bytes(b"\0\1")
    for path, table in tables_of(small_folder).items():
        table = (
            table.assign(Remarks=np.nan)
            .sample(frac=1, random_state=seed)
            .sample(frac=1, axis=1, random_state=seed)
        )
        table = table.assign(
            **{name: table[name].map(lambda cell: case(str(cell))) for name in LABELS if name in table}
        )
        text = title + table.rename(columns=case).to_csv(
            index=False, sep=marks[0], decimal=marks[1], na_rep=missing, lineterminator="\n"
        )
        (folder / f"{case(path.stem)}.CSV").write_bytes(text.replace("\n", ending).encode(encoding))
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


@settings(quick, max_examples=60)
@given(
    name=st.sampled_from(["Catch", "Areas", "CPUE", "E_Tag", "LAA", "Fleets", "SOO_Counts", "Meta_Data"]),
    place=st.floats(0, 1),
    cut=st.integers(0, 30),
    put=st.text(max_size=6),
)
def test_a_garbled_table_is_read_or_refused_but_never_a_crash(
    small_folder, tmp_path_factory, name, place, cut, put
):
    folder = shutil.copytree(small_folder, tmp_path_factory.mktemp("garbled") / "tables")
    text = (folder / f"{name}.csv").read_text()
    at = int(place * len(text))
    (folder / f"{name}.csv").write_bytes((text[:at] + put + text[at + cut :]).encode())
    try:
        message, catch = "", mse.load_data(folder).catch
    except mse.InputError as error:
        message, catch = str(error), np.zeros(1)
    assert (catch >= 0).all()
    assert not message or str(folder) in message


@settings(quick, max_examples=300)
@given(*[st.floats(0, 1e6)] * 5, st.floats(0, 1), st.floats(0, 1e4))
def test_the_tac_limits_hold_for_any_proposal(proposed, higher, in_force, minimum, cap, maximum, rise):
    def limited(value):
        return limit_steps(
            np.array(value), np.array(in_force), Limits(minimum, maximum, cap, least_rise=rise)
        )["cap"]

    tac = limited(proposed)
    assert 0 <= tac <= cap
    assert tac == cap or in_force * (1 - maximum) <= tac <= in_force + max(in_force * maximum, rise)
    assert tac == cap or min(proposed, in_force) <= tac <= max(proposed, in_force)
    assert abs(proposed - in_force) >= minimum or tac == min(in_force, cap)
    assert limited(proposed + higher) >= tac


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,234.5", "1,234", "7"], ",", [1234.5, 1234, 7]),
        (["1.234,5", "1.234", "7,25"], ";", [1234.5, 1234, 7.25]),
        (["1 234,5", "'12,5", "1,5E+02"], ";", [1234.5, 12.5, 150]),
        (["1,234", "7,25"], ";", [1.234, 7.25]),
        (["1,234", "7"], ",", None),
        (["1.234", "7"], ";", None),
        (["1,234", "7.25"], ",", None),
        (["1,234.5", "1,234", "7,25"], ",", None),
    ],
)
def test_a_number_is_read_only_where_it_is_beyond_doubt(cells, delimiter, expected):
    table = Table(Grid("T", "T", [["N"], *([cell] for cell in cells)], delimiter), ["N"])
    values = table.numbers("N")
    if expected is None:
        with pytest.raises(mse.InputError, match="T, row 2"):
            table.finish()
    else:
        assert values.tolist() == expected


def test_members_may_be_given_by_number_or_as_quarters(folder, small_data):
    numbers = {
        "Season": {"Early": "Q1", "Late": "2.0"},
        "Area": {"GOM": 1, "W.ATL": "w atl", "MED": "Méd"},
        "Fleet": {"PS": "1", "LL": "'2"},
    }
    rewrite(
        folder,
        "Catch",
        lambda table: table.assign(**{name: table[name].map(new) for name, new in numbers.items()}),
    )
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


@pytest.mark.parametrize(
    "text", ["Stock_names,East,West,a note\nSimulated,yes,really", '"East, West",Stock_names\nyes,Simulated']
)
def test_the_metadata_may_be_laid_out_in_other_ways(folder, small_data, text):
    (folder / "Meta_Data.csv").write_text(text)
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


def test_every_fault_comes_in_one_message(folder):
    rewrite(
        folder,
        "Catch",
        lambda table: pd.concat([table.head(1).assign(Catch=-1), table.head(2).tail(1), table.tail(-1)]),
    )
    rewrite(folder, "WAA", lambda table: table.assign(West="heavy").head(1))
    rewrite(folder, "Length_Comp", lambda table: table.assign(Fleet=["LLL", *table.Fleet[1:]]))
    rewrite(folder, "Survey", lambda table: table.assign(Index=[0, *table.Index[1:]]))
    rewrite(folder, "E_Tag", lambda table: table.assign(Age_class=["05-Aug", *table.Age_class[1:]]))
    with pytest.raises(mse.InputError) as error:
        mse.load_data(folder)
    for part in [
        "Catch.csv, row 2: Catch is -1",
        "Catch.csv, row 4: repeats row 3",
        "WAA.csv, row 2",
        "Did you mean 'LL'",
        "Index is 0",
        "Excel has made a date",
    ]:
        assert part in str(error.value)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("Catch.xls", b"old", "Catch.xls: is not read. Save it as .xlsx"),
        ("more.xlsx", b"not a zip", "not a readable workbook"),
        ("Areas.csv", "Area,Name\n1,Méd".encode() + b"\xe9", "line 2: mixes UTF-8"),
        (
            "Areas.csv",
            b'Area,Name,Region,Note\n1,GOM,West,"odd\n2,W.ATL,West,\n3,MED,East,',
            "row 2: a quotation mark is not closed",
        ),
    ],
)
def test_a_file_that_cannot_be_trusted_is_named(folder, name, content, message):
    (folder / name).write_bytes(content)
    with pytest.raises(mse.InputError, match=message):
        mse.load_data(folder)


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


def test_input_past_a_limit_is_refused(folder, monkeypatch):
    def refused(message):
        with pytest.raises(mse.InputError, match=message):
            mse.load_data(folder)

    with (
        zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("sheet.xml", "w") as part,
    ):
        for _ in range(limits.UNPACKED_WORKBOOK_BYTES // 10**7 + 1):
            part.write(bytes(10**7))
    refused("bytes when unpacked, and the limit is 500,000,000")
    book = openpyxl.Workbook()
    book.active["XFD1"] = 1
    book.save(folder / "bomb.xlsx")
    refused("16,384 columns in row 1")
    with (folder / "bomb.xlsx").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    refused("100,000,001 bytes")
    (folder / "bomb.xlsx").unlink()
    with monkeypatch.context() as patch:
        patch.setattr(limits, "ARRAY_CELLS", 1000)
        refused("4,560 cells of year, season, area, fleet and length")
    (folder / "Areas.csv").write_text(
        "Area,Name,Region\n" + "".join(f"{n},A{n},East\n" for n in range(1, 32))
    )
    refused("31 members of the dimension area, and the limit is 30")


def test_no_stored_file_is_unpickled():
    sources = [
        path for package in ["data", "mp", "om", "trials", "mse"] for path in (ROOT / package).rglob("*.py")
    ]
    assert [
        path.name
        for path in sources
        if re.search(r"pickle\.load|allow_pickle=True|read_pickle", path.read_text())
    ] == ["packing.py"]


def test_format_version_1_opens_whole(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "format_1", tmp_path / "out")
    stored, expected = mse.load_results(out), pd.read_csv(out / "statistics.csv")
    assert stored.format_version == 1
    assert bluefin("report", out).exit_code == 0
    table = pd.read_csv(out / "statistics.csv").merge(expected[["trial", "mp", "statistic", "applies_to"]])
    pd.testing.assert_frame_equal(table[expected.columns], expected)
    assert "The fit of 3-A-I" in (out / "report.html").read_text()
    again = mse.project(mse.load_models(out), Study(), mp="index-ratio", replicates=2)
    for name in ["ssb", "catch", "tac", "index", "ssb_over_ssb_msy", "u_over_u_msy", "ssb_no_catch"]:
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-6)
