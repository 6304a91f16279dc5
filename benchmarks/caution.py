"""AdaptiveIV's estimate, traded for one that is less likely to be worse than predicting no effect.

With weights a, true weights b and a metric M, the gain in squared error over `zero` is 2 a.Mb - a.Ma. The posterior
mean m has the largest expected gain. Charging for the gain's variance too gives a = (I + k C M / m.Mm)^-1 m, where C
is the posterior covariance. That shrinks each mix of terms by its own doubt, so it can turn the estimate as well.
"""

from copy import copy
from typing import Any
from unittest.mock import patch

import numpy as np
from adaptive_scores import error, fitted

from encounter_bench import Estimator
from encounter_bench.methods.adaptive import model

CAUTIONS = (0, 1, 3, 10)


def with_cautions(study: dict[str, Any]) -> tuple[Estimator, np.ndarray]:
    """(the fitted method, its error at each caution k). At 0 that is its own error."""
    with patch.object(model, "wary_fit", wraps=model.wary_fit) as spy:
        estimator = fitted("adaptive_iv", study)
    regression, posterior, _ = spy.call_args.args
    block, effect, mean = regression.blocks[0], regression.effect, posterior.mean
    # The metric is the mean square effect of giving each row another row's dose.
    slopes = effect.slope_values(block.x)
    changes = effect.terms(np.roll(block.t, 1), slopes) - effect.terms(block.t, slopes)
    metric = changes @ changes.T
    doubt = posterior.covariance @ metric / (mean @ metric @ mean)
    cautious, errors = copy(estimator), []
    for caution in CAUTIONS:
        cautious.weights_ = np.linalg.solve(np.eye(len(mean)) + caution * doubt, mean)
        errors.append(error(cautious, study))
    return estimator, np.array(errors)
