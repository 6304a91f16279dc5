"""When AdaptiveIV is worse than predicting no effect, whether its intervals warn of it, and what it falsely reports.

Usage: python benchmarks/regret.py

It fits 1,000 studies of the task `random`, under a seed that is neither published nor developed on.
"""

from concurrent.futures import ProcessPoolExecutor

from harness import main, verdict

# isort: split
import numpy as np
import pandas as pd
from adaptive import arrays
from scipy.stats import binomtest, gmean

from encounter_bench import make_estimator, make_task

SEED = 27182
STUDIES = 1000


def _scored(replication: int) -> dict[str, str | float]:
    """`clarity` is the estimates' root mean square over the mean half-width of their intervals."""
    task = make_task("random", replication, SEED)
    study = arrays(task)
    x, doses, truth = study["test_x"], study["test_t"], study["effect"]
    estimator = make_estimator("adaptive_iv").fit(study["y"], study["t"], Z=study["groups"], X=study["x"])
    estimate, (low, high) = estimator.effect(x, T1=doses), estimator.effect_interval(x, T1=doses)
    return task.traits | {
        "over_zero": np.linalg.norm(estimate - truth) / np.linalg.norm(truth) if truth.any() else np.nan,
        "reversed": estimate @ truth < 0,
        "clarity": np.sqrt(np.mean(estimate**2)) / np.mean((high - low) / 2),
        "curved": estimator.choices_["curvature_admitted"],
        "modified": bool(estimator.choices_["effect_modifiers"]),
    }


def _share(cases: pd.Series) -> str:
    low, high = binomtest(int(cases.sum()), len(cases)).proportion_ci()
    return f"{cases.mean():.1%} ({low:.1%} to {high:.1%}) of {len(cases)}"


def regret() -> None:
    with ProcessPoolExecutor() as pool:
        everything = pd.DataFrame(pool.map(_scored, range(STUDIES), chunksize=10))
    studies = everything[everything.effect != "nil"]
    worse, yes_no, clear = studies.over_zero > 1, studies.outcome == "yes/no", studies.clarity > 1
    verdict(worse.mean() <= 0.03, f"worse than zero on {_share(worse)}; PEHE {gmean(studies.over_zero):.3f} of zero's")
    kinds = {
        "a yes/no outcome": yes_no,
        "another outcome": ~yes_no,
        "a clear estimate": clear,
        "an unclear one": ~clear,
    }
    for name, chosen in kinds.items():
        print(f"      with {name}: {_share(worse[chosen])}")
    print(f"      pointing the wrong way, which no shrinking can mend: {_share(studies.reversed)}")
    for least in (0.1, 0.2, 0.3):
        kept = studies.clarity > least
        cost = gmean(studies.over_zero.where(kept, 1) / studies.over_zero)
        text = f"worse on {(worse & kept).mean():.1%}, tied on {(~kept).mean():.1%}, and PEHE times {cost:.2f}"
        print(f"      if it reported 0 below a clarity of {least}: {text}")

    doses = everything[~everything.treatment.str.endswith("sided")]
    bent = (doses.response != "straight") & (doses.effect != "nil")
    print(
        f"      a bend is admitted in {_share(doses.curved[~bent])} without one, and {_share(doses.curved[bent])} with"
    )
    named = everything.modified[everything.effect != "varying"]
    verdict(named.mean() <= 0.08, f"choices_ names a modifier in {_share(named)} without one")


if __name__ == "__main__":
    main(regret)
