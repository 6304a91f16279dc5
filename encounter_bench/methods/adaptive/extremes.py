"""The priors' sizes suit an ordinary treatment. They are narrowed where hardly anyone takes it, or all comply."""

import numpy as np

# Both sizes below are about this large, or larger, for an ordinary treatment.
ORDINARY = 0.65


def effect_share(t: np.ndarray) -> float:
    """A treatment that a share p take lies 1 / sqrt(p) deviations out, but is not for that reason more powerful."""
    return min(2 * float(np.sqrt(np.mean(t != np.median(t)))) / ORDINARY, 1)


def confounder_share(expected_noise: np.ndarray) -> float:
    """A confounder biases the fit only as far as the treatment reveals it. If all comply, it reveals nothing."""
    return min(float(expected_noise.std()) / ORDINARY, 1)
