"""Groups that differ in their covariates were not drawn by one lottery, so they may differ in the confounder too.

The seen differences are a guide to the unseen one (Altonji, Elder and Taber, 2005).
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from .sample import Sample

# About this share of lotteries is taken for something else.
FALSE_ALARMS = 0.001
# Of a typical covariate's difference. What drives the choice of groups is more likely to have been recorded.
UNSEEN_SHARE = 0.5
# In standard errors. The covariates may be all that the groups differ in, so enough rows must give the instrument the
# last word (local misspecification, as in Armstrong and Kolesár, 2021).
LARGEST_LEAK = 3.0


def leak(block: Sample, instrument: np.ndarray) -> float:
    """How far the confounder may go with the instrument, in standard errors. It is 0 if a lottery could give this x."""
    design = replace(block.design, precision=np.ones(len(instrument)))
    terms = design.within(np.vstack([instrument, block.x]))
    terms = terms - np.average(terms, axis=1, weights=design.sampling)[:, None]
    instrument, x = terms[0], terms[1:] * design.sampling
    scores = x * instrument
    if np.abs(scores).max(initial=0) < 1e-6:  # No covariate varies beside the instrument within a stratum.
        return 0.0
    # A sandwich allows for clusters, but is too small where a small group misses a skewed covariate's tail.
    covariance = max(design.covariance([scores], 1)[0], x @ x.T * np.mean(instrument**2), key=np.trace)
    freedom = np.trace(covariance) ** 2 / np.sum(covariance**2)  # Satterthwaite's, as the covariates go together.
    excess = np.sum(scores.sum(axis=1) ** 2) / np.trace(covariance) - chdtri(freedom, FALSE_ALARMS) / freedom
    return float(min(UNSEEN_SHARE * np.sqrt(max(excess, 0)), LARGEST_LEAK))
