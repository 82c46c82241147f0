"""Files as people save them, files that cannot be trusted, and limits on size."""

import shutil
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mse
from data import files, limits, schema, user_cache

quick = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
LABELS = ["Area", "Fleet", "Season", "Stock", "From_Area", "To_Area"]


def tables_of(folder):
    return {path: pd.read_csv(path) for path in folder.glob("*.csv") if path.stem != "Meta_Data"}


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


@pytest.mark.parametrize(
    "options", [{"encoding": "utf-8-sig"}, {"encoding": "utf-16", "sep": "\t"}, {"sep": ";", "decimal": ","}]
)
def test_files_as_spreadsheets_save_them_give_the_same_data(folder, small_data, options):
    for path in folder.glob("*.csv"):
        if path.stem != "Meta_Data":
            table = pd.read_csv(path).sample(frac=1, random_state=0)
            table = table[table.columns[::-1]].rename(columns=lambda name: f" {name.upper()} ")
            path.unlink()
            table.to_csv(path.with_name(path.name.lower()), index=False, **options)
    assert schema.data_hash(mse.load_data(folder)) == schema.data_hash(small_data)


def test_a_workbook_gives_the_same_data(folder, small_data, tmp_path):
    with pd.ExcelWriter(tmp_path / "all.xlsx") as workbook:
        for path in folder.glob("*.csv"):
            pd.read_csv(path).to_excel(workbook, sheet_name=path.stem, index=False, startrow=2)
    xr.testing.assert_allclose(mse.load_data(tmp_path / "all.xlsx"), small_data, rtol=1e-14)


def test_a_workbook_is_remembered_only_while_its_content_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SLOW_WORKBOOK_BYTES", 0)
    monkeypatch.setattr(user_cache, "user_cache", lambda: tmp_path)
    opened, load = [], openpyxl.load_workbook
    monkeypatch.setattr(
        openpyxl, "load_workbook", lambda *one, **named: opened.append(1) or load(*one, **named)
    )

    def cells(path):
        [grid] = files.read_workbook(path)
        assert grid.place == f"{path}, sheet Sheet1"
        return grid.rows, len(opened)

    pd.DataFrame({"Área": [10]}).to_excel(first := tmp_path / "first.xlsx", index=False)
    assert cells(first) == cells(shutil.copy(first, tmp_path / "copy.xlsx")) == ([["Área"], ["10"]], 1)
    [kept] = tmp_path.glob("workbook-*")
    kept.write_bytes(kept.read_bytes()[:-3])
    assert cells(first) == cells(first) == ([["Área"], ["10"]], 2)
    for tonnes in range(11, 21):
        pd.DataFrame({"Área": [tonnes]}).to_excel(first, index=False)
        assert cells(first)[0] == [["Área"], [str(tonnes)]]
    assert len(list(tmp_path.glob("workbook-*"))) == user_cache.MOST_KEPT
