"""Tag transitions and origin samples, on cases worked on paper."""

import shutil

import numpy as np

from data.read import EXAMPLE, read_observations


def test_the_tag_file_gives_the_season_left_and_the_sheet_the_season_entered(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "tables")
    (folder / "E_Tag.csv").write_text("Stock,Age_class,Season,From_Area,To_Area,Number\nWest,1,4,GOM,W.ATL,7")
    assert read_observations(folder).tags.loc["West", 1, "Q4", "GOM", "W.ATL"] == 7
    (folder / "Etag_2026.csv").write_text("Stock,AgeClass,Quarter,From,To,N\nWBFT,1,4,GOM,W.ATL,5")
    tags = read_observations(folder).tags
    assert tags.loc["West", 1, "Q1", "GOM", "W.ATL"] == tags.sum() == 5


def test_an_origin_file_worked_on_paper(folder):
    rows = "2001,W.ATL,1,'5-8,0.8,0.04,20\n2000,GOM,2,'9+,0.5,0.1,6\n2002,GOM,2,3,0.5,0.1,6"
    (folder / "otolith_v2.csv").write_text("fYear,Region,Quarter,fAGE,Prob_West,SE,N\n" + rows)
    data = read_observations(folder)
    assert set(data.assignment_method.values) == {"Otolith"}
    assert set(data.assignment_stock.values) == {"West"}
    assert [data.age.values[ages].tolist() for ages in data.assignment_ages.values] == [
        [9, 10, 11, 12],
        [5, 6, 7, 8],
        [3],
    ]
    np.testing.assert_allclose(data.assignment_logit_error, [0.1 / 0.25, 0.04 / 0.16, 0.1 / 0.25])


def test_the_origin_sheet_gives_the_first_stock_and_its_error_on_the_logit_scale(folder):
    header = "Year,Age_class,Area,Season,Method,Prob_Stock_1,N,SE\n"
    (folder / "SOO.csv").write_text(header + "2001,,W.ATL,1,Genes,0.8,20,0.3")
    sample = read_observations(folder).isel(assignment=0)
    assert (sample.assignment_stock, sample.assignment_logit_error) == ("East", 0.3)
    assert sample.assignment_ages.all()


def test_counts_are_gathered_into_samples_under_numpy_2_0_0_too(folder, monkeypatch):
    unique = np.unique

    def as_in_that_version(array, **options):
        """It alone gave the inverse along an axis as a column."""
        found = unique(array, **options)
        if options.get("return_inverse") and options.get("axis") == 0:
            return found[0], found[1].reshape(-1, 1)
        return found

    monkeypatch.setattr(np, "unique", as_in_that_version)
    rows = "2001,1,W.ATL,West,7\n2000,1,W.ATL,East,2\n2001,1,W.ATL,East,3\n2000,1,W.ATL,West,5"
    (folder / "SOO_Counts.csv").write_text("Year,Season,Area,Stock,N\n" + rows)
    data = read_observations(folder)
    assert data.count_year.values.tolist() == [2000, 2001]
    assert data.origin_count.values.tolist() == [[2, 5], [3, 7]]
