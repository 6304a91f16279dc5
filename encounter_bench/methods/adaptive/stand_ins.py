"""What stands in for the confounder: functions of the part of t that x and the encouragement do not explain."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .basis import evaluate
from .extremes import confounder_share
from .latent import expected_noise
from .ridge import residual
from .sample import unit


@dataclass(frozen=True)
class StandIns:
    """`controls` go with a confounder that acts in a straight line, `by_inclination` with one whose action changes with
    the inclination to be treated or with the encouragement, and `bent` with one that mimics a bend in t. Each has this
    `share` of its usual size.
    """

    controls: np.ndarray
    by_inclination: np.ndarray
    bent: np.ndarray
    share: float

    def at(self, rows: slice) -> "StandIns":
        return StandIns(self.controls[:, rows], self.by_inclination[:, rows], self.bent[:, rows], self.share)


def stand_ins(
    t: np.ndarray,
    weights: np.ndarray,
    surprise: np.ndarray,
    index: np.ndarray,
    push: np.ndarray,
    t_curves: np.ndarray,
    unexplained: Callable[[np.ndarray], np.ndarray],
) -> StandIns:
    """`index` is the latent one, and `push` the instruments' part of it.

    A stand-in must say nothing of x and the instruments, or it would take away what identifies the effect. So it is
    only what the first stage's terms leave `unexplained`.
    """
    roots = weights**0.5

    def beyond(known: np.ndarray, terms: np.ndarray) -> np.ndarray:
        left = residual(known * roots, terms * roots, overwrite=True)
        return np.asarray(np.divide(left, roots, out=left))

    curves = (evaluate(t_curves, doses[None]) for doses in (t, t - surprise))
    noise, varying = expected_noise(t, index), [unit(surprise) * unit(index)]
    if len(t_curves):  # Where people heed the encouragement unequally, it adds to the surprise what is no confounder.
        varying.append(unit(surprise) * push)
    left, count = unexplained(np.vstack([noise, *varying, *curves])), len(varying)
    (noise,), by_inclination, bent, foreseen = np.split(left, np.cumsum([1, count, len(t_curves)]))
    # A curve in t holds products of the lift and the habit, for which the first stage may have no use. A modifier
    # would be fitted to cancel them. The same curves in the fitted t remove them.
    controls, others = np.array([surprise, noise]), np.vstack([by_inclination, beyond(foreseen, bent)])
    # The others only describe the confounding's shape. Its mean is left to the controls, and to their prior.
    others, share = beyond(controls, others), confounder_share(noise)
    controls, others = (share * terms / (terms.std(axis=1, keepdims=True) + 1e-6) for terms in (controls, others))
    return StandIns(controls, others[:count], others[count:], share)
