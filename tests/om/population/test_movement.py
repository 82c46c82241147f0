import numpy as np
import pandas as pd
import pytest
from conftest import varied
from small_model import with_tables

import mse
from om.population.dynamics import move
from om.population.movement import movement_design, movement_matrix


def test_movement_conserves_fish_and_keeps_closed_routes_closed():
    random = np.random.default_rng(0)
    is_open = (random.random((2, 4, 5, 5)) < 0.5) & ~np.eye(5, dtype=bool)
    design = movement_design(is_open, False, np.zeros(1, dtype=int))
    matrix = np.asarray(movement_matrix(random.normal(0, 3, is_open.sum()), design))[:, 0]
    numbers = random.uniform(0, 1000, (5, 2, 7))
    moved = move(numbers, np.moveaxis(matrix[:, 1], 0, -1)[..., None])
    np.testing.assert_allclose(moved.sum(axis=0), numbers.sum(axis=0), rtol=1e-13)
    assert np.abs(moved - numbers).max() > 100
    np.testing.assert_array_equal(matrix > 0, is_open | np.eye(5, dtype=bool))


def test_gravity_worked_on_paper():
    # Attractions of 1, 2 and 4, and staying put counts three times over.
    design = movement_design(~np.eye(3, dtype=bool)[None, None], True, np.zeros(1, dtype=int))
    matrix = movement_matrix(np.log([3, 2, 4]), design)[0, 0, 0]
    np.testing.assert_allclose(matrix, np.array([[3, 2, 4], [1, 6, 4], [1, 2, 12]]) / [[9], [11], [15]])


def test_movement_by_age_class_follows_the_tags_of_each(folder):
    tags = pd.read_csv(folder / "E_Tag.csv")
    young = tags.assign(Number=np.where(tags.From_Area == tags.To_Area, 200, 5))
    pd.concat([young, tags.assign(Age_class=2)]).to_csv(folder / "E_Tag.csv", index=False)
    data = with_tables(
        folder, Age_classes="Age,Class\n" + "".join(f"{age},{1 + (age > 2)}\n" for age in range(1, 13))
    )
    study = varied("conditioning.movement_by_age = true")
    model = mse.condition(data, study, trials="x")["x"]
    assert model.converged
    leaving = model.movement.sel(stock="West", subyear="Early", area="GOM", to_area="W.ATL")
    assert leaving[0] < 0.1
    assert leaving[1] == pytest.approx(0.8, abs=0.1)
    in_gulf = (model.numbers.sel(area="GOM") / model.numbers.sum("area")).sel(
        stock="West", subyear="Early", year=2000
    )
    assert in_gulf.sel(age=1) == pytest.approx(1 - leaving[0])
    assert in_gulf.sel(age=8) < 0.3
