"""A fitted estimator together with the names and category codes of its table."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError, check_format
from ..core.estimator import Estimator
from ..core.files import staged
from ..core.registry import load_estimator
from .checks import dose_range
from .encoding import Covariate, Values, matrix
from .findings import listed
from .named_columns import NamedColumns

FORMAT = 1
FILE = "columns.json"


def checked_doses(t0: float | None, t1: float | None, default: tuple[float, float]) -> tuple[float, float]:
    doses = float(default[0] if t0 is None else t0), float(default[1] if t1 is None else t1)
    if not np.isfinite(doses).all():
        raise InputError(f"t0 and t1 must be finite numbers, not {doses}.")
    return doses


@dataclass(frozen=True)
class StudyModel:
    estimator: Estimator
    outcome: str
    treatment: str
    covariates: list[Covariate]
    doses: tuple[float, float]
    treatment_range: tuple[float, float]

    @property
    def columns(self) -> list[str]:
        return [covariate.name for covariate in self.covariates]

    def predict(
        self, table: pd.DataFrame, t0: float | None = None, t1: float | None = None, decimal: str | None = None
    ) -> pd.DataFrame:
        """A row for each of the table's, with the effect of t1 against t0. `attrs["warnings"]` lists any doubts."""
        columns = NamedColumns(table, self.columns, decimal)
        values: dict[str, Values] = {
            covariate.name: columns.numbers(covariate.name)
            if covariate.levels is None
            else columns.labels(covariate.name)
            for covariate in self.covariates
        }
        return self.effects(values, table.index, checked_doses(t0, t1, self.doses))

    def effects(self, values: dict[str, Values], index: pd.Index, doses: tuple[float, float]) -> pd.DataFrame:
        notes, warnings = np.full(len(index), "", dtype=object), []
        for covariate in self.covariates:
            column = values[covariate.name]
            notes[pd.isna(column)] = f"missing {covariate.name}"
            if (unseen := covariate.unseen(column)).any():
                notes[unseen] = f"unknown {covariate.name}"
                new = sorted(set(column[unseen]))
                warnings.append(f"Column {covariate.name!r} has values that the model never met: {listed(new)}.")
        usable = notes == ""
        if not usable.all():
            warnings.append(f"{np.sum(~usable):,} rows have no effect; the column `note` says why.")
        if (reach := dose_range(doses, *self.treatment_range)).level == "warning":
            warnings.append(reach.message)
        x = matrix(self.covariates, values, len(index))[usable]
        estimator: Any = self.estimator
        figures = {"effect": estimator.effect(x, T0=doses[0], T1=doses[1])}
        if hasattr(estimator, "effect_interval"):
            figures["effect_low"], figures["effect_high"] = estimator.effect_interval(x, T0=doses[0], T1=doses[1])
        numbers = pd.DataFrame(figures, np.flatnonzero(usable)).reindex(range(len(index)))
        numbers.insert(0, "row", index.to_flat_index())
        effects = numbers.assign(t0=doses[0], t1=doses[1], note=notes)
        for name in self.columns:
            effects[f"covariate_{name}" if name in effects else name] = values[name]
        effects.attrs["warnings"] = warnings
        return effects

    def save(self, path: str | Path) -> None:
        described = {name: value for name, value in vars(self).items() if name != "estimator"}
        described |= {"format": FORMAT, "covariates": list(map(asdict, self.covariates))}
        with staged(Path(path)) as scratch:
            self.estimator.save(scratch)
            (scratch / FILE).write_text(json.dumps(described, indent=1), encoding="utf-8")


def load_model(path: str | Path, method: str | None = None) -> StudyModel:
    """The model that `fit --out` or `Analysis.save` wrote: its `model/` folder, or the folder above."""
    folder = Path(path)
    folder = folder / "model" if (folder / "model" / FILE).is_file() else folder
    try:
        described = json.loads((folder / FILE).read_bytes())
        check_format(f"The model {folder}", described.pop("format"), FORMAT)
        described["covariates"] = [Covariate(**covariate) for covariate in described["covariates"]]
        for name in ("doses", "treatment_range"):
            first, second = map(float, described[name])
            described[name] = first, second
        return StudyModel(load_estimator(folder, method), **described)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{folder} is not a model from `fit` ({error}). Give the model/ folder of its --out."
        ) from None
