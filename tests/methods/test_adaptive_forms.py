import numpy as np
import pytest
from paths import ROOT

from encounter_bench import load_estimator


@pytest.mark.parametrize("form", [3, 4, 5])
def test_a_stored_model_with_a_curved_response_gives_the_same_answers(form, tmp_path):
    folder = ROOT / f"tests/stored/adaptive_forms/{form}"
    t, *x, prediction, low, high = np.loadtxt(folder / "answers.csv", delimiter=",", skiprows=1).T
    load_estimator(folder / "model").save(tmp_path)
    for model in map(load_estimator, (folder / "model", tmp_path)):
        assert len(model.responses_)
        np.testing.assert_allclose(model.predict(t, np.transpose(x)), prediction, rtol=1e-9)
        np.testing.assert_allclose(model.effect_interval(np.transpose(x), T1=t), [low, high], rtol=1e-7)
