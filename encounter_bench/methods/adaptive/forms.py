"""Brings the saved state of an earlier form up to date. Form 1 is another model, which released.py predicts from."""

from typing import Any

import numpy as np

from ...core.errors import check_format
from .basis import CONSTANT
from .responses import NO_CURVES

FORM = 6
TERMS = ("slopes_", "prognosis_", "bends_", "level_")


def _from_second(state: dict[str, Any]) -> dict[str, Any]:
    """It has no prognosis and no curve."""
    none = np.zeros(0)
    return state | {"form_": 3, "saturation_": none, "prognosis_": state["slopes_"][:0], "prognosis_weights_": none}


def _from_third(state: dict[str, Any]) -> dict[str, Any]:
    """Its one possible curve r saturates, and has the terms (r(t) - t) s_j(x) in place of r(t) s_j(x)."""
    state = state | {"form_": 4, "responses_": NO_CURVES}
    if not len(saturation := state.pop("saturation_")):
        return state
    lowest, half, rise, start = saturation
    count, width = len(state["weights_"]), len(state["centres_"])
    change = np.eye(count) - np.eye(count, k=count - width)
    return state | {
        "responses_": np.array([[1, 1, 1, lowest, half, start, rise]]),
        "weights_": change @ state["weights_"],
        "wary_weights_": change @ state["wary_weights_"],
        "wary_covariance_": change @ state["wary_covariance_"] @ change.T,
    }


def _from_fourth(state: dict[str, Any]) -> dict[str, Any]:
    """Its atoms have no width, which is a width of 1."""
    return state | {"form_": 5} | {name: np.insert(state[name], 5, 1, axis=-1) for name in TERMS}


def _from_fifth(state: dict[str, Any]) -> dict[str, Any]:
    """Its terms have two atoms, so the third is the constant."""
    return state | {"form_": 6} | {name: np.insert(state[name], 2, CONSTANT, axis=1) for name in TERMS}


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    check_format("This AdaptiveIV model", state.get("form_", 1), FORM)
    for form, step in {2: _from_second, 3: _from_third, 4: _from_fourth, 5: _from_fifth}.items():
        if state.get("form_") == form:
            state = step(state)
    return state
