import os

import netCDF4
import numpy as np
import pytest
import xarray as xr

from mse.runtime import storage


@pytest.fixture
def dataset():
    return xr.Dataset({"tonnes": ("year", np.arange(500.0))}, attrs=storage.provenance({}, "", 0))


def test_paths_with_accents_are_never_shown_to_netcdf(dataset, tmp_path, monkeypatch):
    real = netCDF4.Dataset

    class AsOnWindows(type):
        def __call__(cls, name, *arguments, **options):
            if not os.fspath(name).isascii():
                raise FileNotFoundError(name)
            return real(name, *arguments, **options)

        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

    path = tmp_path / "José" / "Côte.nc"
    path.parent.mkdir()
    monkeypatch.setattr(storage, "netCDF4", type("Module", (), {"Dataset": AsOnWindows("Dataset", (), {})}))
    monkeypatch.chdir(tmp_path)
    storage.save(dataset, path)
    assert os.listdir(path.parent) == ["Côte.nc"]  # noqa: PTH208
    assert tmp_path.samefile(".")
    xr.testing.assert_identical(storage.load(path), dataset)
    with storage.load(path, lazily=True) as lazy:
        assert lazy.tonnes[7] == 7


@pytest.mark.parametrize("name", ["plain.nc", "é.nc"])
@pytest.mark.parametrize("damage", ["empty", "cut short", "one number"])
def test_damage_is_found(dataset, tmp_path, name, damage):
    storage.save(dataset, path := tmp_path / name)
    whole = path.read_bytes()
    changed = whole.replace(np.float64(321).tobytes(), np.float64(123).tobytes())
    path.write_bytes({"empty": b"", "cut short": whole[:3000], "one number": changed}[damage])
    with pytest.raises(storage.DamagedFile, match=f"{name}: is damaged"):
        storage.load(path)


@pytest.mark.parametrize(
    ("text", "written"), [("mp\nbr", b"mp"), ("mp\nprudente-é", b"\xef\xbb\xbfmp")], ids=["plain", "accented"]
)
def test_a_csv_has_a_byte_order_mark_only_where_a_label_needs_it(tmp_path, text, written):
    storage.write_csv(text, path := tmp_path / "table.csv")
    assert path.read_bytes().startswith(written)
    assert path.read_text(encoding="utf-8-sig") == text
