"""A study's columns as values, for every row of the table, and the rows that can be used."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .design import Design
from .encoding import Values
from .instruments import Instruments, in_order, rows_of
from .named_columns import NamedColumns
from .roles import Roles


@dataclass(frozen=True)
class StudyColumns:
    roles: Roles
    numbers: dict[str, np.ndarray]
    instruments: Instruments
    covariates: dict[str, Values]
    units: dict[str, pd.Categorical]
    weights: np.ndarray | None

    @classmethod
    def read(cls, columns: NamedColumns, given: Roles) -> "StudyColumns":
        roles = given.titled(columns.title)
        asked = {columns.title(name): name for name in given.names}
        numbers = {name: columns.numbers(asked[name]) for name in roles.outcome + roles.treatments}
        instruments = Instruments(
            {name: in_order(columns.groups(asked[name])) for name in roles.encouragements},
            {name: columns.numbers(asked[name]) for name in roles.instruments},
        )
        covariates = {
            name: columns.covariate(asked[name], categorical=name in roles.categorical)
            for name in roles.covariates + roles.categorical
        }
        units = {name: columns.labels(asked[name]) for name in roles.strata + roles.clusters}
        weights = columns.numbers(asked[roles.weights[0]]) if roles.weights else None
        if weights is not None and (negative := weights < 0).any():
            raise InputError(
                f"Column {roles.weights[0]!r} has a negative weight, {weights[negative][0]:g} in row "
                f"{columns.table.index[negative.argmax()]}. Correct it, or name it in --missing if it is a code."
            )
        if weights is not None and not (weights > 0).any():
            raise InputError(f"Column {roles.weights[0]!r} has no weight above 0. Check that it is the right column.")
        return cls(roles, numbers, instruments, covariates, units, weights)

    @cached_property
    def gaps(self) -> dict[str, np.ndarray]:
        """Where each column is missing."""
        columns = {**self.numbers, **self.instruments.groups, **self.instruments.amounts, **self.covariates}
        columns |= self.units | dict.fromkeys(self.roles.weights, self.weights)
        return {name: pd.isna(column) for name, column in columns.items()}

    @cached_property
    def complete(self) -> np.ndarray:
        return ~np.any(list(self.gaps.values()), axis=0)

    @property
    def weightless(self) -> np.ndarray:
        return self.complete & (self.weights == 0)

    @property
    def assigned(self) -> np.ndarray:
        """The rows whose place in the design is known, whether or not they were followed up."""
        names = [*self.instruments.groups, *self.instruments.amounts, *self.units]
        return ~np.any([self.gaps[name] for name in names], axis=0) & ~self.weightless

    def in_company(self, rows: np.ndarray) -> np.ndarray:
        """The marked rows that share each of their strata with another. The rest have nobody to be compared with."""
        while True:
            kept = rows.copy()
            for codes in (self.units[name].codes for name in self.roles.strata):
                kept[rows] &= np.bincount(codes[rows])[codes[rows]] > 1
            if (kept == rows).all():
                return kept
            rows = kept

    def design(self, rows: np.ndarray) -> Design:
        strata, clusters = (
            tuple(rows_of(self.units[name], rows).codes.astype(np.int64) for name in names)
            for names in (self.roles.strata, self.roles.clusters)
        )
        weights = None
        if self.weights is not None:
            known = self.weights[rows] > 0  # Those lost to follow-up often have no weight, and get the mean one.
            weights = np.where(known, self.weights[rows] / self.weights[rows][known].mean(), 1.0)
        return Design(int(rows.sum()), weights, strata, clusters)
