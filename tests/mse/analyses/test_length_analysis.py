import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import bluefin

from mse.analyses.length_analysis import LengthSettings, analyse_lengths

BOUNDS = np.arange(100, 305, 5)


def lengths_of(mortality_in, year):
    """Cohorts that pass 100 cm at a steady rate, with Linf 300 and K 0.1, followed in small steps of age."""
    age = np.arange(0.005, 150, 0.01)
    alive = np.exp(-0.01 * np.cumsum(mortality_in(year + 0.5 - age)))
    return np.histogram(300 - 200 * np.exp(-0.1 * age), np.append(BOUNDS, 999), weights=1000 * alive)[0]


def analyse(tmp_path, by_year, *options):
    rows = [[year, "net", *cell] for year, fish in by_year.items() for cell in zip(BOUNDS, fish, strict=True)]
    pd.DataFrame(rows, columns=["year", "fleet", "length_from_cm", "fish"]).to_csv(
        tmp_path / "fish.csv", index=False
    )
    growth = ["--growth-rate", 0.1, "--asymptotic-length", 300]
    done = bluefin("powell-wetherall", "--data", tmp_path / "fish.csv", "--out", tmp_path, *growth, *options)
    return done, done.exit_code < 2 and xr.load_dataset(tmp_path / "powell_wetherall.nc")


def test_an_equilibrium_population_is_recovered_within_two_percent(tmp_path):
    truth = {2000: 0.1, 2001: 0.25, 2002: 0.5}
    _, found = analyse(
        tmp_path,
        {year: lengths_of(lambda time, z=z: z + 0 * time, year) for year, z in truth.items()},
        "--cut-off",
        120,
    )
    np.testing.assert_allclose(found.linf, 300, rtol=0.02)
    np.testing.assert_allclose(found.z_over_k, [1, 2.5, 5], rtol=0.02)
    np.testing.assert_allclose([found.z, found.beverton_holt_z], [list(truth.values())] * 2, rtol=0.02)


def test_bootstrap_intervals_cover_the_truth(tmp_path):
    shares, random = lengths_of(lambda time: 0.25 + 0 * time, 2000), np.random.default_rng(0)
    samples = {year: random.multinomial(1000, shares / shares.sum()) for year in range(1900, 2000)}
    _, found = analyse(
        tmp_path, samples, "--cut-off", 100, "--sample-size", 1000, "--changes", 0, "--resamples", 400
    )
    for name, truth in {"z": 0.25, "linf": 300, "beverton_holt_z": 0.25}.items():
        assert 0.85 <= ((found[f"{name}_lower"] < truth) & (truth < found[f"{name}_upper"])).mean() < 1


def test_gedamke_hoenig_finds_a_change_that_the_equilibrium_method_lags(tmp_path):
    by_year = {
        year: lengths_of(lambda time: np.where(time < 2003, 0.15, 0.4), year) for year in range(1995, 2010)
    }
    _, found = analyse(tmp_path, by_year, "--cut-off", 100, "--period", 5)
    np.testing.assert_allclose(found.gedamke_hoenig_z, [0.15, 0.4], rtol=0.02)
    assert found.gedamke_hoenig_from[1] == pytest.approx(2003, abs=0.1)
    assert found.period.values.tolist() == ["1995-1999", "2000-2004", "2005-2009"]
    assert found.beverton_holt_z[-1] < 0.3


@pytest.mark.parametrize(
    ("fish", "message"),
    [
        (np.where(BOUNDS < 115, 100, 0), "only 2 length classes from 100 cm"),
        (np.where(BOUNDS < 125, 1000, 0) * 0.1 ** ((BOUNDS - 100) / 5) + (BOUNDS == 280), "line rises"),
    ],
)
def test_lengths_that_give_no_line_give_a_message_and_no_number(tmp_path, fish, message):
    done, found = analyse(tmp_path, {2000: fish}, "--cut-off", 100)
    assert (done.exit_code, message in done.stderr) == (1, True)
    assert found[["linf", "z", "z_over_k", "z_lower"]].to_dataarray().isnull().all()
    assert analyse(tmp_path, {2000: fish}, "--cut-off", 290)[0].exit_code == 2


def test_the_published_longline_lengths_with_no_options(tmp_path):
    done = bluefin("powell-wetherall", "--out", tmp_path)
    assert done.exit_code == 0
    assert "The last class is open" in done.stdout
    usual = pd.read_csv(tmp_path / "powell_wetherall.csv")
    assert (usual.z.isna() == usual.why_not.notna()).all()
    bluefin("powell-wetherall", "--out", tmp_path, "--last-class-length", 275)
    assert (pd.read_csv(tmp_path / "powell_wetherall.csv").linf - usual.linf).median() > 20


def table_of(by_year):
    fish = np.array(list(by_year.values()), dtype=float)[:, None]
    coordinates = {"year": list(by_year), "fleet": ["net"], "length": [90, 100, 110, 120, 130]}
    return xr.DataArray(fish, coordinates, dims=list(coordinates))


def test_periods_and_mean_lengths_worked_on_paper():
    table = table_of({2001: [50, 4, 3, 2, 1], 2002: [50, 40, 20, 0, 0], 2003: [9, 8, 1, 1, 0]})
    settings = LengthSettings(
        years=(2000, 2003),
        period=2,
        cut_off=95,
        last_class_length=155,
        growth_rate=0.2,
        asymptotic_length=200,
    )
    found = analyse_lengths(table, settings, [])
    # Periods count from the first year asked for, and the cut-off moves up to the next class.
    assert found.period.values.tolist() == ["2001", "2002-2003"]
    assert found.cut_off == 100
    # (4 x 105 + 3 x 115 + 2 x 125 + 155) / 10, and (48 x 105 + 21 x 115 + 125) / 70.
    np.testing.assert_allclose(found.mean_length, [117, 7580 / 70])
    assert found.beverton_holt_z[0] == pytest.approx(0.2 * (200 - 117) / (117 - 100))
    assert "holds 1% of the fish above the cut-off" in found.notices


def test_counts_of_the_whole_catch_give_no_narrower_an_interval_than_the_sample_size():
    def width(multiple, sample_size):
        table = table_of({2001: multiple * np.array([0, 400, 300, 200, 100])})
        found = analyse_lengths(table, LengthSettings(cut_off=100, sample_size=sample_size), [])
        return (found.beverton_holt_z_upper - found.beverton_holt_z_lower).item()

    # Lengths have a mean of 115 and a deviation of 10 cm, and Z changes by K (Linf - 100) / 15^2 for each cm.
    expected = 2 * 1.96 * 10 / np.sqrt(400) * 0.093 * 219 / 15**2
    assert width(1000, 400) == pytest.approx(expected, rel=0.08)
    assert width(0.4, 10_000) == pytest.approx(expected, rel=0.08)
