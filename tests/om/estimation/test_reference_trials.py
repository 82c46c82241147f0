import numpy as np

import mse
from trials.specification import specify_trials
from trials.study import Study


def test_a_fit_does_not_depend_on_which_other_trials_run(small_data, models):
    alone = mse.condition(small_data, Study(), trials="2-A-I")["2-A-I"]
    np.testing.assert_array_equal(alone.estimate, models["2-A-I"].estimate)


def test_the_reference_set_is_18_trials_from_12_fits(small_data):
    trials = {
        specification.trial.name: specification.fit
        for specification in specify_trials(Study(), small_data, ["reference"])
    }
    assert list(trials) == [f"{r}-{a}-{m}" for r in "123" for a in "AB" for m in ["I", "II", "III"]]
    assert len({str(fit.describe()) for fit in trials.values()}) == 12
    assert trials["3-B-II"] == trials["1-B-II"]
    for child, parent in {"2-B-III": "2-A-III", "2-A-III": "1-A-I"}.items():
        assert trials[child].parent == trials[parent]
    assert trials["1-A-I"].parent is None
