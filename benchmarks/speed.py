"""Fit times, scaling and start-up, on one thread. Times are compared only within one run.

Usage: python benchmarks/speed.py [--authors PATH] [encounter] [rows] [groups] [baselines] [start_up]
"""

import argparse
import json
import logging
import statistics
import sys
import time
import warnings

from harness import COMMAND, fit_seconds, in_child, main, measured, verdict

from encounter_bench import make_estimator, make_task

IHDP_SETTINGS = {"hidden_width": 128, "representation_width": 15, "alpha": 5}
SLOWEST = ("drcfr", "cbiv", "tedvae")
REPEATS = 3


def literal_seconds() -> float:
    import literal_encounter
    import torch

    estimator = make_estimator("encounter", **IHDP_SETTINGS)
    state = literal_encounter.start_like(estimator, make_task("ihdp").train, torch.float32)
    start = time.perf_counter()
    literal_encounter.train(estimator.get_params(), *state)
    return time.perf_counter() - start


def encounter() -> None:
    study, pairs = make_task("ihdp").train, []
    fit_seconds("encounter", study, epochs=2)
    for _ in range(REPEATS):
        if options.authors:
            theirs = json.loads(measured(sys.executable, options.authors, 2)[2])["seconds_per_fit"]
        else:
            theirs = literal_seconds()
        pairs.append((theirs, fit_seconds("encounter", study, **IHDP_SETTINGS)))
    theirs, ours = map(statistics.median, zip(*pairs, strict=True))
    rival = "the authors' script" if options.authors else "the literal transcription"
    verdict(theirs / ours >= 4, f"ihdp: {rival} {theirs:.2f} s, ours {ours:.2f} s, ratio {theirs / ours:.1f}")


def scaled_fit(count: int, group_count: int, epochs: int) -> float:
    each = count // group_count
    task = make_task("mult", n0=round(each / 0.9), groups=group_count - 1, rows_per_group=each)
    fit_seconds("encounter", make_task("ihdp").train, epochs=2)
    return fit_seconds("encounter", task.train, epochs=epochs, adversarial_epochs=epochs // 10)


def rows() -> None:
    per_row = {}
    for count in (2400, 24_000, 240_000, 1_000_000):
        seconds, memory = in_child(scaled_fit, count, 2, 100)
        per_row[count] = seconds / count
        ratio = per_row[count] / per_row[2400]
        verdict(ratio < 2 and memory < 2, f"{count:,} rows: {seconds:.1f} s, {ratio:.2f} x per row, {memory:.2f} GB")


def groups() -> None:
    seconds = {count: scaled_fit(24_000, count, 1000) for count in (2, 20, 200)}
    for count, own in seconds.items():
        verdict(own / seconds[2] < 1.3, f"{count} groups, 24,000 rows: {own:.2f} s, {own / seconds[2]:.2f} x")


def baselines() -> None:
    """`fit` against the same module under a plain Trainer, which takes none of the short cuts."""
    import numpy as np
    from pytorch_lightning import Trainer

    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    task = make_task("mult")
    study, test = task.train, task.test
    off = dict.fromkeys(["logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"], False)
    for name in SLOWEST:
        fit_seconds(name, study, steps=2)
        plain, tuned, times = make_estimator(name), make_estimator(name), []
        for _ in range(REPEATS):
            start = time.perf_counter()
            Trainer(max_epochs=-1, limit_val_batches=0, **off).fit(plain, task)
            middle = time.perf_counter()
            tuned.fit(study.y, study.t, Z=study.groups, X=study.x)
            times.append((middle - start, time.perf_counter() - middle))
        before, after = np.median(times, axis=0)
        errors = [np.sqrt(np.mean((model.effect(test.x, 0, test.t) - test.effect) ** 2)) for model in (plain, tuned)]
        text = f"{before:.2f} s to {after:.2f} s, ratio {before / after:.2f}; PEHE {errors[0]:.4f} and {errors[1]:.4f}"
        verdict(after < before and abs(errors[0] - errors[1]) < 1e-3, f"{name}: {text}")


def start_up() -> None:
    commands = {"import": [sys.executable, "-c", "import encounter_bench"], "--help": [*COMMAND, "--help"]}
    commands |= {f"list {kind}": [*COMMAND, "list", kind] for kind in ("methods", "tasks", "suites")}
    torch_seconds = measured(sys.executable, "-c", "import torch")[0]
    for name, command in commands.items():
        seconds = statistics.median(measured(*command)[0] for _ in range(5))
        verdict(seconds < 0.5, f"{name}: {seconds:.2f} s, {seconds / torch_seconds:.2f} of importing torch")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--authors", help='a script that times the authors\' code and prints {"seconds_per_fit": ...}')
    parser.add_argument("parts", nargs="*")
    options = parser.parse_args()
    main(encounter, rows, groups, baselines, start_up, chosen=options.parts)
