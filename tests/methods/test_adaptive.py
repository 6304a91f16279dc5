from dataclasses import replace

import numpy as np
import pytest
from toys import fit, pehe

from encounter_bench import InputError, Study, make_task
from encounter_bench.methods.adaptive import sample


def fits(name, count=5):
    tasks = [make_task(name, replication, seed=9) for replication in range(count)]
    return [(fit("adaptive_iv", task.train), task) for task in tasks]


def plain_study(rows=1500, groups=2, confounding=0.0, width=3):
    rng = np.random.default_rng(0)
    x, hidden, labels = rng.normal(size=(rows, width)), rng.normal(size=rows), np.arange(rows) % groups
    t = 2 * labels / (groups - 1) + hidden + x.sum(axis=1) / 3
    return Study(t * (1 + x[:, 1:2].sum(axis=1)) + confounding * hidden + rng.normal(size=rows), t, x, labels)


@pytest.mark.parametrize(("name", "most"), [("strong", 0.2), ("poly", 0.25), ("ihdp", 0.12), ("strong_weak", 0.9)])
def test_one_configuration_serves_weak_and_strong_confounding(name, most):
    assert np.mean([pehe(*pair) for pair in fits(name)]) < most


def test_it_trusts_the_regression_only_without_confounding_and_names_the_modifier():
    clean, confounded = (fit("adaptive_iv", plain_study(confounding=c)).choices_ for c in (0, 2))
    assert clean["trust_in_regression"] > 0.5 and confounded["trust_in_regression"] < 0.01
    assert clean["effect_modifiers"] == confounded["effect_modifiers"] == ["x1"]


def test_curvature_is_admitted_where_it_is_real():
    admitted = {
        name: sum(m.choices_["curvature_admitted"] for m, _ in fits(name, 8)) for name in ("strong", "strong_curve")
    }
    assert admitted["strong"] == 0 and admitted["strong_curve"] >= 4


def test_intervals_cover_hold_the_estimate_and_narrow_with_alpha():
    covered = []
    for model, task in fits("strong", 12):
        x, t = task.test.x[:500], task.test.t[:500]
        (low, high), narrow, estimate = (
            model.effect_interval(x, 0, t),
            model.effect_interval(x, 0, t, 0.5),
            model.effect(x, 0, t),
        )
        assert (
            (low <= narrow[0]).all() and (narrow[0] <= estimate + 1e-9).all() and (estimate <= narrow[1] + 1e-9).all()
        )
        assert np.mean(high - low) < 1
        covered.append((low <= task.test.effect[:500]) & (task.test.effect[:500] <= high))
    assert np.mean(covered) > 0.9
    with pytest.raises(InputError, match="alpha"):
        model.effect_interval(x, alpha=95)


def test_chunks_do_not_change_the_answer(monkeypatch):
    study = plain_study(groups=7, confounding=1)
    whole = fit("adaptive_iv", study).effect(study.x)
    monkeypatch.setattr(sample, "CHUNK_ROWS", 333)
    np.testing.assert_allclose(fit("adaptive_iv", study).effect(study.x), whole, atol=1e-5)


@pytest.mark.parametrize("options", [{"width": 0}, {"groups": 100}, {"rows": 300, "width": 60}, {"rows": 40}])
def test_awkward_shapes(options):
    study = plain_study(**options)
    assert fit("adaptive_iv", study).effect(0 * study.x).mean() == pytest.approx(1, abs=0.5)


def test_no_noise_and_repeated_or_constant_columns():
    study = plain_study()
    study = replace(study, y=3 * study.t, x=np.column_stack([study.x, study.x, np.ones(len(study))]))
    np.testing.assert_allclose(fit("adaptive_iv", study).effect(study.x), 3, atol=1e-2)
