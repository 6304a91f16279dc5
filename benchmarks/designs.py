"""Designs outside the published suites, to check that AdaptiveIV is not fitted to them. Usable as a task plug-in."""

import numpy as np
from scipy.special import expit, ndtr

from encounter_bench import Study, Task, TestRows

DESIGNS = {
    "unconfounded": {"confounding": 0.0},
    "unconfounded_weak": {"confounding": 0.0, "push": 0.4},
    "unconfounded_dense": {"confounding": 0.0, "effect": "dense"},
    "mildly_confounded": {"confounding": 0.25},
    "negative_confounding": {"confounding": -1.5, "link": "linear"},
    "constant_effect": {"effect": "constant", "link": "linear"},
    "dense_effect": {"effect": "dense"},
    "step_effect": {"effect": "step"},
    "product_effect": {"effect": "product"},
    "saturating_dose": {"dose": "saturating", "groups": 3, "push": 3.0},
    "convex_dose": {"dose": "convex", "groups": 2, "push": 2.0},
    "unconfounded_curve": {"dose": "saturating", "confounding": 0.0},
    "wide": {"width": 30},
    "wide_unconfounded": {"width": 30, "confounding": 0.0, "effect": "dense"},
    "categorical": {"categorical": True},
    "many_groups": {"groups": 40, "n0": 400, "encouraged": 1600},
    "skewed_noise": {"skewed": True},
    "uneven_confounding": {"uneven": True},
    "binary_outcome": {"binary": True},
    "binary_unconfounded": {"binary": True, "confounding": 0.0, "effect": "constant", "link": "linear"},
    "small": {"n0": 250, "encouraged": 150},
    "slope_encouragement": {"push": 0.0, "tilt": 1.0, "link": "linear"},
}


class Design(Task):
    def __init__(self, design: str = "unconfounded", replication: int = 0, seed: int = 0) -> None:
        super().__init__(replication, seed)
        self.options = {"confounding": 1.5, "push": 1.2, "tilt": 0.0, "groups": 1, "n0": 1500, "encouraged": 800}
        self.options |= {"width": 6, "effect": "sparse", "dose": "linear", "link": "softplus"} | DESIGNS[design]
        width = self.options["width"]
        self.on_t, self.on_y, self.on_effect = self.rng("coefficients").normal(size=(3, width)) / np.sqrt(width)

    def _covariates(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        x = 0.9 * rng.normal(size=(rows, self.options["width"])) + 0.4 * rng.normal(size=(rows, 1))
        x[:, -1] = rng.exponential(size=rows) - 1
        if self.options.get("categorical"):
            x[:, :3] = np.eye(4)[rng.choice(4, rows, p=[0.4, 0.3, 0.1, 0.2])][:, :3]
            x[:, 3] = x[:, 3] > 0
        return x

    def _effect(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        slope = {
            "constant": 1 + 0 * t,
            "sparse": 1 - 0.7 * x[:, 1] + 0.4 * x[:, 3],
            "dense": 0.8 + x @ self.on_effect,
            "step": 0.3 + 1.5 * expit(6 * (x[:, 2] - 0.3)),
            "product": 0.5 + 0.7 * x[:, 0] * x[:, 2],
        }[self.options["effect"]]
        return slope * {"linear": t, "saturating": 2.5 * np.tanh(t / 2), "convex": t**2 / 3}[self.options["dose"]]

    def _rest(self, rng: np.random.Generator, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the hidden confounder, the outcome at t = 0)."""
        hidden, noise = rng.normal(size=(2, len(x)))
        if self.options.get("skewed"):
            hidden, noise = (
                rng.exponential(size=len(x)) - 1,
                (rng.lognormal(0, 0.8, len(x)) - 1.38) * (1 + abs(x[:, 0])),
            )
        strength = self.options["confounding"] * (1 + 0.6 * x[:, 0] if self.options.get("uneven") else 1)
        return hidden, self._level(x) + strength * hidden + noise

    def _level(self, x: np.ndarray) -> np.ndarray:
        return 1.5 * x @ self.on_y + np.sin(1.5 * x[:, 4]) + 0.5 * x[:, 0] * x[:, 3]

    def _observed(self, y: np.ndarray) -> np.ndarray:
        return (y > 0).astype(float) if self.options.get("binary") else y

    def draw_study(self, stream: str) -> Study:
        rng, count = self.rng(stream), self.options["groups"]
        groups = np.r_[np.zeros(self.options["n0"], int), 1 + np.arange(self.options["encouraged"]) % count]
        x = self._covariates(rng, len(groups))
        hidden, rest = self._rest(rng, x)
        push = groups / count * (self.options["push"] + self.options["tilt"] * x[:, 0])
        index = 0.3 + 0.7 * x @ self.on_t + push + 0.8 * hidden + 0.7 * rng.normal(size=len(x))
        t = index if self.options["link"] == "linear" else np.logaddexp(0, 2 * index) / 2
        return Study(self._observed(rest + self._effect(t, x)), t, x, groups)

    def draw_test_rows(self, stream: str) -> TestRows:
        rng = self.rng(stream, 1)
        x, t = self._covariates(rng, 4000), rng.uniform(size=4000)
        effect = self._effect(t, x)
        y = self._observed(self._rest(rng, x)[1] + effect)
        if self.options.get("binary"):
            level, spread = self._level(x), np.hypot(self.options["confounding"], 1)
            effect = ndtr((level + effect) / spread) - ndtr(level / spread)
        return TestRows(t, x, y, effect)
