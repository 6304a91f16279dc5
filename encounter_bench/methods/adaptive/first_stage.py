"""The first stage: what x and the encouragement say of the treatment."""

from dataclasses import replace
from functools import cache, lru_cache, partial

import numpy as np

from .basis import NO_ATOMS, alone, curves, distinct, dose_curves, evaluate
from .design import Design
from .latent import index_weights
from .leak import leak
from .ridge import gram_of, ridge
from .sample import Sample, unit
from .search import CLEAR_BAR, MOST_TERMS, Dictionary
from .shocks import across, with_shocks
from .stacking import Crossed, Stack, stacked
from .stand_ins import StandIns, stand_ins

MOST_INTERACTIONS = 100


class FirstStage:
    """A ridge regression of t on the level's terms, the instruments, and their products."""

    def __init__(
        self, blocks: list[Sample], whole: Design, level: np.ndarray, dictionary: Dictionary, amounts: bool
    ) -> None:
        head = blocks[0]
        # A block is read several times. Its parts are few but slow to make, and its terms are many.
        self.parts, self._terms = cache(self._parts), lru_cache(maxsize=1)(self._all_terms)
        self.level_terms = lru_cache(maxsize=1)(self._level_terms)
        bends = [curves(head.z, column, steps=()) for column in range(len(head.z)) if amounts]
        self.instrument_curves = alone(np.vstack([NO_ATOMS, *bends]))
        self.t_curves = alone(dose_curves(head.t))
        # A class may take the treatment as one, however little its outcomes have in common.
        found = with_shocks(head.design, np.vstack([evaluate(level, head.x), head.z]), head.t)
        self._adopt(level, head)
        if len(more := self._heeding(head, found, dictionary)):
            self._adopt(distinct(level, more), head)

        designs = across(found, [block.design for block in blocks], whole)
        self._grams = {b: gram_of(self._terms(b)[0], b.t, design) for b, design in zip(blocks, designs, strict=True)}
        gram = np.sum([*self._grams.values()], axis=0)
        terms, _, push = self._terms(head)
        self.lifting = lifting = terms.sets > 0
        self.fit = fit = ridge(gram, terms.sets, replace(whole, own_share=found.own_share))
        spectrum, axes = np.linalg.eigh(fit.inverse[np.ix_(lifting, lifting)])
        kept = spectrum * len(whole.sampling) > 0.02  # The other directions are pruned, and so have no error.
        self.error_axes = np.zeros((kept.sum(), len(terms)))
        self.error_axes[:, lifting] = (axes[:, kept] * np.sqrt(spectrum[kept] * whole.cost)).T
        self.leak = leak(head, push) * np.sqrt(whole.cost / len(whole.sampling))
        self.strength = self._strength(gram[:-1, :-1])

    def _adopt(self, level: np.ndarray, head: Sample) -> None:
        self.level = level
        self._terms.cache_clear()
        self.level_terms.cache_clear()
        self.latent = index_weights(head.t, *stacked(evaluate(level, head.x), *self._main_lifts(head)))

    def _heeding(self, head: Sample, design: Design, dictionary: Dictionary) -> np.ndarray:
        """Further terms in x that say who heeds the encouragement. Left out, they would be taken for modifiers.

        A search of t alone misses them where the lift is 0 on average, as that of a centred amount is.
        """
        terms, _, push = self._terms(head)
        return dictionary.pursue(head.t, terms, design, MOST_TERMS, times=push, bar=CLEAR_BAR)

    def _level_terms(self, block: Sample) -> np.ndarray:
        """The level's terms, and curves in the inclination to be treated that they give."""
        level = evaluate(self.level, block.x)
        leaning = unit(self.latent[: len(level)] @ level)
        # A dose with a floor or a ceiling bends in the index, and the lift is largest where people are undecided.
        bends = unit(np.array([np.tanh(leaning), np.exp(-(leaning**2) / 2), np.sqrt(1 + leaning**2)]))
        return np.vstack([level, bends]) if len(block.x) else level

    def _main_lifts(self, block: Sample) -> tuple[np.ndarray, np.ndarray, Crossed]:
        """The instruments, their curves, and their products with x unless those are too many."""
        z = block.z if len(block.z) * len(block.x) <= MOST_INTERACTIONS else block.z[:0]
        return block.z, evaluate(self.instrument_curves, block.z), Crossed(z, block.x)

    def _all_terms(self, block: Sample) -> tuple[Stack, np.ndarray, np.ndarray]:
        """(terms, the latent index, the instruments' own part of it)."""
        level, (z, z_curves, products) = self.level_terms(block), self._main_lifts(block)
        main = level[: len(self.level)], z, z_curves
        *shares, of_products = np.split(self.latent, np.cumsum([len(terms) for terms in main]))
        indices = [*map(np.matmul, shares, main), products.weighted(of_products)]
        others, bends = main[0][1 + len(block.x) :], level[len(self.level) :]
        push, curved = unit(indices[1] + indices[2])[None], unit(indices[2])[None][: len(z_curves)]
        terms = Stack(
            level,
            z,
            z_curves,
            products if len(products) else Crossed(push, block.x),
            Crossed(z if len(z) * len(others) <= MOST_INTERACTIONS else push, others),
            push * bends,
            Crossed(curved, main[0][1:]),
        )
        return terms, np.sum(indices, axis=0), push[0]

    def _strength(self, gram: np.ndarray) -> float:
        """The F statistic that the fitted lift can expect on fresh rows, given the level.

        That is the shrunk lift's sum of squares over the noise. On its own rows, each useless term would add 1 to F.
        """
        level, lift = np.flatnonzero(~self.lifting), self.fit.weights * self.lifting
        inner = gram[np.ix_(level, level)] + np.diag(self.fit.penalties[level])
        left = gram - gram[:, level] @ np.linalg.solve(inner, gram[level])
        return float(abs(lift @ left @ lift) / self.fit.noise)

    def _parts(self, block: Sample) -> tuple[np.ndarray, StandIns]:
        """t = the habit, which x predicts, + the encouragement's lift + a surprise: (the habit, the stand-ins)."""
        (terms, index, _), weights = self._terms(block), self.fit.weights
        surprise = block.design.within((block.t - terms.weighted(weights))[None])[0]
        habit = block.t - surprise - terms.weighted(weights * self.lifting)
        return habit, stand_ins(block, surprise, index, self.t_curves, partial(self._unexplained, block))

    def _unexplained(self, block: Sample, others: np.ndarray) -> np.ndarray:
        """What the terms leave of any `others`, under the same penalties."""
        terms, design = self._terms(block)[0], block.design
        if design.clusters:  # The kept products allow for the treatment's shocks, not the outcome's.
            gram, moments = np.hsplit(gram_of(terms, others, design)[: len(terms)], [len(terms)])
        else:
            gram, weighted = self._grams[block][:-1, :-1], design.within(others) * design.weights
            moments = np.sum([piece @ weighted[:, rows].T for rows, piece in terms.pieces()], axis=0)
        return design.within(others - terms.mixed(np.linalg.solve(gram + np.diag(self.fit.penalties), moments).T))

    def errors(self, block: Sample) -> np.ndarray:
        """Times standard normal weights, the part of the fitted lift that is really surprise, by error or by a leak."""
        share, (terms, _, push) = self.parts(block)[1].share, self._terms(block)
        errors = terms.mixed(share * self.error_axes)
        return np.vstack([errors, self.leak * push]) if self.leak else errors
