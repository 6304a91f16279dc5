"""Draws the design of a random study: everything about it but its coefficients and its rows."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .random_parts import FUNCTIONS
from .task import STREAMS

BLOCK = 50
ROWS_PER_GROUP = 50
Option = TypeVar("Option")


class _Dealer:
    """A Latin hypercube over each block of 50 replications, so that a block holds every kind of study in its share."""

    def __init__(self, replication: int, seed: int) -> None:
        block, self._place = divmod(replication, BLOCK)
        self._rng = np.random.default_rng([seed, block, len(STREAMS)])

    def between(self, low: float, high: float) -> float:
        shares = (self._rng.permutation(BLOCK) + self._rng.uniform(size=BLOCK)) / BLOCK
        return float(low + (high - low) * shares[self._place])

    def log_between(self, low: float, high: float) -> float:
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def choice(self, weights: dict[Option, int]) -> Option:
        bounds = np.cumsum(list(weights.values()))
        return list(weights)[np.searchsorted(bounds, self.between(0, bounds[-1]))]


@dataclass(frozen=True)
class Design:
    covariates: str
    columns: int
    rows: int
    groups: int
    treatment: str
    response: str
    outcome: str
    effect: str
    effect_size: float  # In deviations of the outcome's noise.
    level_function: str
    effect_function: str
    first_stage_function: str
    push: float  # The deviation of the groups' lifts, in deviations of the treatment's noise.
    push_varies: bool  # Whether some people heed the encouragement more than others, by their covariates.
    confounding: float  # The hidden variable's weight in the outcome's noise, whose variance is 1.
    confounder_acts: str


def draw_design(replication: int, seed: int, min_rows: int, max_rows: int) -> Design:
    deal = _Dealer(replication, seed)
    rows = round(deal.log_between(min_rows, max_rows))
    groups = deal.choice({2: 18, 3: 9, 4: 6, 5: 4, 6: 3, 8: 3, 10: 3, 15: 2, 20: 2})
    treatment = deal.choice({"two-sided": 11, "one-sided": 9, "dose": 12, "count": 9, "spend": 9})
    response = deal.choice({"straight": 5, "saturating": 2, "rising": 1, "threshold": 1, "hump": 1})
    return Design(
        covariates=deal.choice({"normal": 22, "ihdp": 7, "acic": 8, "training": 7, "wording": 6}),
        columns=round(deal.log_between(3, 30)),
        rows=rows,
        groups=min(groups, rows // ROWS_PER_GROUP),
        treatment=treatment,
        response="straight" if treatment.endswith("sided") else response,
        outcome=deal.choice({"normal": 26, "heavy-tailed": 12, "yes/no": 12}),
        effect=deal.choice({"nil": 5, "constant": 16, "varying": 29}),
        effect_size=deal.log_between(0.4, 2.0),
        level_function=deal.choice(dict.fromkeys(FUNCTIONS, 1)),
        effect_function=deal.choice(dict.fromkeys(FUNCTIONS, 1)),
        first_stage_function=deal.choice(dict.fromkeys(FUNCTIONS, 1)),
        push=deal.log_between(0.08, 1.2),
        push_varies=deal.choice({False: 1, True: 1}),
        confounding=deal.choice({0: 8, 1: 21, -1: 21}) * deal.between(0.15, 0.95),
        confounder_acts=deal.choice({"straight": 2, "bent": 1, "with x": 1}),
    )
