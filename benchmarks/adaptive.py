"""AdaptiveIV against its targets, on seeds other than the published one.

Usage: python benchmarks/adaptive.py [targets] [designs] [coverage] [scale]
"""

import statistics

from harness import fit_seconds, in_child, main, verdict

# isort: split
import numpy as np
from designs import DESIGNS, Design
from toys import fit, pehe

from encounter_bench import Study, make_task

# Not the published seed, 0, and not one that the method was developed on.
SEED = 2718
TARGETS = {"mult": 0.11, "poly": 0.18, "abs": 0.16, "sin": 0.15, "ihdp": 0.09, "acic": 0.09, "strong": 0.15}
TARGETS |= {"strong_curve": 0.4, "strong_weak": 0.7, "strong_shift": 0.2, "strong_uptake": 0.35, "strong_binary": 0.04}


def targets() -> None:
    for name, target in TARGETS.items():
        tasks = (make_task(name, replication, SEED) for replication in range(50))
        errors = [pehe(fit("adaptive_iv", task.train), task) for task in tasks]
        mean, error = np.mean(errors), np.std(errors, ddof=1) / np.sqrt(len(errors))
        verdict(mean <= target, f"{name}: PEHE {mean:.3f} (se {error:.3f}), target {target}")


def designs() -> None:
    for name in DESIGNS:
        tasks = [Design(name, replication, SEED) for replication in range(20)]
        ours, *rivals = (
            np.mean([pehe(fit(method, task.train), task) for task in tasks])
            for method in ("adaptive_iv", "ridge", "sieve_tsls")
        )
        ratio = ours / min(rivals)
        verdict(ratio <= 1.3, f"{name}: {ours:.3f}; ridge {rivals[0]:.3f}, sieve_tsls {rivals[1]:.3f}; {ratio:.2f} x")


def coverage() -> None:
    for name in TARGETS:
        required, shares, widths = name in ("mult", "strong"), [], []
        for replication in range(200 if required else 50):
            task = make_task(name, replication, SEED)
            low, high = fit("adaptive_iv", task.train).effect_interval(task.test.x, 0, task.test.t)
            shares.append(np.mean((low <= task.test.effect) & (task.test.effect <= high)))
            widths.append(np.mean(high - low))
        text = f"{name}: 95% intervals cover {np.mean(shares):.1%}, mean width {np.mean(widths):.2f}"
        if required:
            verdict(np.mean(shares) >= 0.9, text)
        else:
            print(f"      {text}", flush=True)


def large_fit(count: int) -> float:
    rng = np.random.default_rng(0)
    x, hidden, groups = rng.normal(size=(count, 10)), rng.normal(size=count), rng.integers(2, size=count)
    t = np.logaddexp(0, x.mean(axis=1) + 1.5 * groups + hidden)
    return fit_seconds("adaptive_iv", Study(t * (0.5 + x[:, 0]) + x[:, 1] * x[:, 2] + 2 * hidden, t, x, groups))


def scale() -> None:
    seconds = statistics.median(fit_seconds("adaptive_iv", make_task("mult", r).train) for r in range(5))
    verdict(seconds < 1, f"mult: {seconds:.2f} s")
    small = in_child(large_fit, 100_000)[0]
    seconds, memory = in_child(large_fit, 1_000_000)
    text = f"1,000,000 rows by 10: {seconds:.1f} s, {memory:.2f} GB, {seconds / small:.1f} x the time of 100,000"
    verdict(seconds < 60 and memory < 2 and seconds / small < 13, text)


if __name__ == "__main__":
    main(targets, designs, coverage, scale)
