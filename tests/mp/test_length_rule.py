"""The estimators of mortality from lengths, and the rule that follows them."""

import numpy as np
import pytest
from shapes import check_shapes

import mp
from mp.gedamke_hoenig import gedamke_hoenig, transitional_mean_length
from mp.length_rule import length_reference
from mp.powell_wetherall import beverton_holt, powell_wetherall

BOUNDS = np.arange(100.0, 300, 10)


def equilibrium(z_over_k):
    """Fish by class. The share still alive at length L is ((Linf - L) / (Linf - Lc))^(Z/K)."""
    return -1000 * np.diff(((300 - np.append(BOUNDS, 300)) / 200) ** z_over_k)


def observation(tac=1000.0, **fleets):
    """Each fleet has five reference years, and then three more."""
    return mp.Observation(
        year=2015,
        years=np.arange(2006, 2014),
        indices={},
        catch={},
        tac={"West": tac},
        series={},
        first_year=2012,
        lengths={"West": {name: np.array(samples) for name, samples in fleets.items()}},
        length_classes=BOUNDS,
    )


def history(reference, recent):
    return [equilibrium(reference)] * 5 + [equilibrium(recent)] * 3


def test_the_powell_wetherall_line_worked_on_paper():
    # Above 10, 20 and 30 cm lie 8, 4 and 2 fish, whose mean lengths exceed those by 13.75, 12.5 and 10 cm.
    # Weighted so, the points centre on (110/7, 90/7), and the slope is (-900/7 / 1.75) / (5200/7 / 1.75).
    bounds = np.array([0.0, 10, 20, 30, 40])
    line = powell_wetherall(np.array([50.0, 4, 2, 1, 1]), bounds, bounds + 5, 10)
    assert (line.slope, line.classes) == (pytest.approx(-9 / 52), 3)
    assert line.z_over_k == pytest.approx(43 / 9)
    assert line.asymptotic_length == pytest.approx(90)
    assert check_shapes(line) == 5
    # With 6, 2, 1 and 1 fish the first excess is 12 cm, and the weights are 10, 4 and 2, not 6, 2 and 1.
    # The points then centre on (15, 11.875), and the slope is -50 / 800.
    assert powell_wetherall(np.array([50.0, 6, 2, 1, 1]), bounds, bounds + 5, 10).slope == pytest.approx(
        -1 / 16
    )
    assert beverton_holt(150, 100, 300) == 3


def test_the_transitional_mean_length_worked_on_paper():
    # Z goes from 1 to 2 times log 2, and K is log 2. A year on, in units of 1 / log 2, the fish number
    # (1 - 1/4) / 2 + 1/4 = 5/8, and their summed distance from Linf is (1 - 1/8) / 3 + 1/8 / 2 = 17/48.
    years = np.array([1990.0, 2001, 2100])
    mean = transitional_mean_length(years, np.log([2, 4]), np.array([2000.0]), 100, 400, np.log(2))
    np.testing.assert_allclose(mean, [250, 400 - 300 * (17 / 48) / (5 / 8), 200])


def test_gedamke_hoenig_gives_the_interval_of_a_weighted_mean_where_nothing_changes():
    # The weighted mean is 150 cm, so Z = 3 K. Its variance is (36 + 12 + 0) / 2 / 8 = 3, the mean length
    # moves by 37.5 cm for a unit of log Z, and Student's t for 2 degrees of freedom is 4.303.
    fit = gedamke_hoenig(
        np.array([1.0, 5, 9]), np.array([156.0, 148, 150]), np.array([1.0, 3, 4]), 0, 100, 300, 0.1
    )
    margin = 4.303 * np.sqrt(3) / 37.5
    np.testing.assert_allclose(
        [fit.lower, fit.mortality, fit.upper], 0.3 * np.exp([[-margin], [0], [margin]]), rtol=1e-3
    )
    assert check_shapes(fit) == 5


@pytest.mark.parametrize(
    ("recent", "target", "factor"), [(4, 1, 2**-0.5), (1, 1, 2**0.5), (2, 4, 2), (np.nan, 1, 1)]
)
def test_mean_length_cuts_when_mortality_rises(recent, target, factor):
    tac = mp.mean_length(observation(LL=history(2, recent)), gain=0.5, target=target)["West"]
    assert tac == pytest.approx(1000 * factor, rel=0.02)


def test_mean_length_follows_the_largest_fish_that_are_still_sampled():
    stopped = history(1.2, 1.2)
    stopped[4] = np.full(len(BOUNDS), np.nan)
    obs = observation(small=history(6, 3), large=history(2, 8), stopped=stopped)
    assert mp.mean_length(obs, gain=0.5)["West"] == pytest.approx(500, rel=0.03)
    assert mp.mean_length(obs, gain=1, fleet="small")["West"] == pytest.approx(2000, rel=0.03)
    assert check_shapes(length_reference(obs, "West", None, None)) == 3


def test_fish_under_the_commonest_class_do_not_count():
    samples = np.array(history(2, 4))
    samples[:, :3] *= [0.01, 0.1, 0.3]  # The gear misses small fish,
    samples[5:, :3] *= 3  # until a strong cohort arrives.
    assert mp.mean_length(observation(LL=samples), gain=1)["West"] == pytest.approx(500, rel=0.03)


def test_a_sample_without_the_rarest_fish_is_compared_on_the_classes_that_it_has():
    def sample(*fish):
        return np.pad(np.array(fish, dtype=float), (0, len(BOUNDS) - len(fish)))

    # The excess falls from 12 to 9 cm in the reference years, and now from 10 to 7.5. Z/K goes from 7/3 to 3.
    samples = [sample(10, 7, 2, 1)] * 5 + [sample(6, 3, 1)] * 3
    assert mp.mean_length(observation(LL=samples), gain=1)["West"] == pytest.approx(1000 * 7 / 9)


def test_a_large_sample_counts_for_no_more_than_any_other_year():
    samples = [*history(2, 2)[:6], equilibrium(1.5), equilibrium(6)]
    larger = [*samples[:7], 50 * samples[7]]
    assert mp.mean_length(observation(LL=larger)) == pytest.approx(mp.mean_length(observation(LL=samples)))


def test_each_replicate_is_measured_against_its_own_reference_years():
    # After agreed TACs, the reference years are generated too, and the best fleet may differ.
    one = [history(2, 4), history(6, 6), history(np.nan, 2)]
    other = [history(5, 5), history(3, 1.5), history(np.nan, 2)]
    together = mp.mean_length(observation(np.full(3, 1000.0), one=one, other=other), gain=1)["West"]
    np.testing.assert_allclose(together, [500, 2000, 1000], rtol=0.03)
