"""Puts a study in a form that does not depend on units, row order or group names."""

from dataclasses import replace

import numpy as np

from .study import Study


def location_and_scale(values: np.ndarray) -> np.ndarray:
    """Rows (mean, standard deviation) of each column. A constant column gets scale 1."""
    mean, deviation = values.mean(axis=0), values.std(axis=0)
    return np.array([mean, np.where(deviation > 1e-13 * np.abs(mean), deviation, 1.0)])


def standardised(values: np.ndarray) -> np.ndarray:
    mean, scale = location_and_scale(values)
    return (values - mean) / scale


def canonical(study: Study) -> Study:
    """The same rows in a pseudo-random order fixed by their values, with groups numbered from the largest down."""
    rng = np.random.default_rng(0)
    key = np.zeros(len(study))
    for column in (study.y, study.t, *study.x.T, *(() if study.z is None else study.z.T)):
        key += rng.uniform(1, 2) * standardised(column)
    if study.groups is not None:
        sizes = np.bincount(study.groups)
        ranking = np.lexsort((np.bincount(study.groups, key).round(6), -sizes))
        study = replace(study, groups=np.argsort(ranking)[study.groups])
    return study.take(np.lexsort((study.labels, key))[rng.permutation(len(study))])
