from dataclasses import replace

import literal_encounter as literal
import numpy as np
import pytest
import torch
from toys import fit, pehe

from encounter_bench import make_estimator, make_task
from encounter_bench.core.balance import balance_p_value
from encounter_bench.methods.encounter import networks
from encounter_bench.methods.encounter.weights import group_weights, imbalance

READINGS = ["encounter", "encounter_as_written", "encounter_linear"]


def small_study(binary=False):
    study = make_task("mult", n0=90, groups=2, rows_per_group=40).train
    return replace(study, y=(study.y > 1).astype(float)) if binary else study


def close(ours, theirs):
    torch.testing.assert_close(ours, theirs, rtol=1e-9, atol=1e-11)


def started(name, binary=False, **settings):
    estimator = make_estimator(name, **settings)
    h, r, groups, _ = literal.start_like(estimator, small_study(binary), torch.float64)
    estimator.rows.centred = torch.cat([x - x.mean(0) for _, _, x in groups])  # Centred again, in float64.
    estimator.rows.uniform = torch.cat([torch.full_like(y, 1 / len(y)) for y, _, _ in groups])
    return estimator, estimator.objective(), h, r, groups


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("terms_on", ["", "e", "x", "r", "exr"])
@pytest.mark.parametrize(("name", "binary"), [*((name, False) for name in READINGS), ("encounter", True)])
def test_terms_and_gradients_match_the_formulas(name, binary, terms_on, chunked, monkeypatch):
    if chunked:
        monkeypatch.setattr(networks, "MOST_KEPT_ACTIVATIONS", 4096)
        monkeypatch.setattr(networks, "CHUNK_ACTIVATIONS", 1000)
    estimator, objective, h, r, groups = started(name, binary, **{f"use_{k}": k in terms_on for k in "exr"})
    settings = estimator.get_params()
    expected = literal.loss_terms(settings, h, r, groups, objective.weights.split(estimator._sizes), binary)
    output, representation = estimator.h(estimator.rows.inputs), estimator.representation()
    objective.set_representation(representation)

    terms = objective.terms(output)
    assert set(terms) == {"loss", "loss_reg", *(f"loss_{k}" for k in terms_on)}
    for key, value in terms.items():
        close(value, literal.total(settings, expected) if key == "loss" else expected[key])
    close(
        torch.autograd.grad(output[0], list(estimator.h.parameters()), objective.gradient(output)),
        torch.autograd.grad(literal.total(settings, expected), list(h.values()), retain_graph=True),
    )
    close(
        torch.autograd.grad(representation, list(estimator.r.parameters()), objective.adversary_gradient(output)),
        torch.autograd.grad(-expected["loss_r"], list(r.values())),
    )


@pytest.mark.parametrize("name", READINGS[:2])
def test_optimal_weighting_has_the_gradient_of_its_loss(name):
    estimator, objective, *_ = started(name, weighting="optimal")
    output = estimator.h(estimator.rows.inputs).detach()
    objective.set_representation(estimator.representation())
    identity_loss = objective.terms(output)["loss"]
    objective.estimate_precision(output)
    step = 1e-6 * torch.linspace(-1, 1, output.numel(), dtype=torch.float64).sin()
    change = (objective.terms(output + step)["loss"] - objective.terms(output - step)["loss"]) / 2
    assert float(change) == pytest.approx(float(objective.gradient(output) @ step), rel=1e-6)
    assert abs(objective.terms(output)["loss"] - identity_loss) > 0.01


def test_optimal_weighting_inverts_each_groups_moment_covariance():
    estimator, objective, _, _, groups = started("encounter", use_weights=False, weighting="optimal")
    objective.estimate_precision(estimator.h(estimator.rows.inputs))
    parts = (objective.residual[:, None] * objective.x).split(estimator._sizes)
    blocks = torch.stack([part.T.cov(correction=0) / len(part) for part in parts]) * len(objective.y) / len(groups)
    ridge = 0.1 * blocks.diagonal(dim1=1, dim2=2).mean() * torch.eye(5)
    torch.testing.assert_close(objective.precision[:, 1:6, 1:6], torch.linalg.inv(blocks + ridge), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("target", ["pooled", "tested_pairs"])
def test_balance_loss_and_gradient_match_the_formula(target):
    generator, sizes = torch.Generator().manual_seed(0), [9, 7, 5]
    x = torch.randn(21, 3, dtype=torch.float64, generator=generator)
    logits = torch.randn(21, dtype=torch.float64, generator=generator, requires_grad=True)
    ours = imbalance(x, group_weights(logits, sizes), target)
    theirs = literal.balance_loss(x.split(sizes), list(map(literal.weights, logits.split(sizes))), target == "pooled")
    close((ours, torch.autograd.grad(ours, logits)), (theirs, torch.autograd.grad(theirs, logits)))


@pytest.mark.parametrize("name", READINGS[:2])
def test_training_follows_the_papers_algorithm(name):
    study = small_study()
    study = replace(study, x=study.x + study.groups[:, None])  # So that the balance test rejects.
    settings = {"epochs": 20, "adversarial_epochs": 8, "balance_learning_rate": 0.2}
    h, r, groups, logits = literal.start_like(make_estimator(name, **settings), study, torch.float64)
    fitted = fit(name, study, **settings)
    literal.train(fitted.get_params(), h, r, groups, logits)
    for ours, theirs in ((fitted.h, h), (fitted.r, r)):
        torch.testing.assert_close(dict(ours.named_parameters()), theirs, rtol=0, atol=2e-4)


def test_longer_balancing_removes_imbalance_and_the_default_barely_does():
    def share_left(**settings):
        imbalances = fit("encounter", make_task("mult").train, epochs=1, **settings)._imbalance
        return imbalances["imbalance_after"] / imbalances["imbalance_before"]

    assert share_left() > 0.5
    assert share_left(balance_steps=100, balance_learning_rate=0.1) < 0.01


def test_balance_test_keeps_its_size_on_skewed_data_and_sees_means_and_covariances():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], [400, 200])
    rate = np.mean([balance_p_value(rng.exponential(size=(600, 3)), groups) < 0.05 for _ in range(400)])
    assert 0.02 < rate < 0.08
    x = rng.normal(size=(600, 3))
    assert balance_p_value(x + 0.5 * groups[:, None], groups) < 1e-4
    assert balance_p_value(x * (1 + 0.6 * groups[:, None]), groups) < 1e-4


def test_a_binary_outcome_gives_chances_in_its_own_units():
    study = small_study(binary=True)
    values = fit("encounter", replace(study, y=3 + 2 * study.y), epochs=200).predict(5 * study.t, study.x)
    assert 3 - 1e-9 <= values.min() < 3.2 and 4.8 < values.max() <= 5 + 1e-9


@pytest.mark.parametrize("weighting", ["identity", "optimal"])
def test_a_group_of_one_row_is_harmless(weighting):
    study = small_study()
    study = replace(study, groups=np.r_[3, study.groups[1:]])
    assert np.isfinite(fit("encounter", study, epochs=20, weighting=weighting).predict(0, study.x)).all()


def test_the_penalties_beat_the_plain_network_on_ihdp():
    task = make_task("ihdp")
    paper = {"hidden_width": 128, "representation_width": 15, "alpha": 5}
    assert pehe(fit("encounter", task.train, **paper), task) < min(
        0.25, pehe(fit("vanilla", task.train, **paper), task)
    )
