import numpy as np
import pytest
from small_model import parts_at_truth

from om.observations.lengths import LengthSamples, effective_sizes
from om.settings import Conditioning


def test_effective_sizes_worked_on_paper():
    # Fleet 0 has three samples in year 0 and one in year 1. Fleet 1 has two small ones in year 0.
    fish, year, fleet = (
        np.array([500.0, 50, 25, 500, 10, 20]),
        np.array([0, 0, 0, 1, 0, 0]),
        np.array([0, 0, 0, 0, 1, 1]),
    )
    np.testing.assert_allclose(effective_sizes(fish, year, fleet, Conditioning()), [1, 1, 0.5, 1, 0.2, 0.4])
    pooled = Conditioning(pool_lengths=True)
    np.testing.assert_allclose(effective_sizes(fish, year, fleet, pooled), [0.4, 0.4, 0.2, 1, 0.2, 0.4])
    larger = Conditioning(pool_lengths=True, largest_effective_sample=2.0)
    np.testing.assert_allclose(effective_sizes(fish, year, fleet, larger), [8 / 7, 4 / 7, 2 / 7, 2, 0.2, 0.4])


def test_a_sample_is_of_the_fish_present_that_its_fleet_selects(truth):
    history, predicted, _ = parts_at_truth(truth, truth.design)
    year, subyear, area, fleet = np.argwhere(truth.design.lengths.values.any(axis=-1))[-1]
    present = history.years.numbers[year, subyear, :, area, :, None] * truth.problem.length_given_age[subyear]
    caught = present.sum(axis=(0, 1)) * history.selectivity_at_length[fleet]
    np.testing.assert_allclose(predicted["lengths"][-1], caught / caught.sum())


def test_the_self_test_measures_only_the_effective_number_of_fish(truth, small_data):
    settings = Conditioning(pool_lengths=True)
    samples = LengthSamples.read(small_data, settings, [])
    predicted = np.asarray(parts_at_truth(truth, small_data)[1]["lengths"])
    drawn = samples.for_self_test(small_data, settings, predicted, np.random.default_rng(0))
    assert set(samples.effective_size) == {0.5}
    assert set(drawn.effective_size) == {0, 1}
    assert drawn.effective_size.mean() == pytest.approx(0.5, abs=0.12)
    np.testing.assert_array_equal(drawn.proportion.max(axis=1), drawn.effective_size)
