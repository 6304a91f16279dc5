"""The first stage: what x and the encouragement say of the treatment."""

from dataclasses import replace
from functools import partial

import numpy as np

from .basis import alone, distinct, dose_curves, evaluate
from .design import Design
from .dictionary import Dictionary
from .instruments import instrument_curves
from .latent import index_weights
from .leak import leak
from .ridge import gram_of, ridge
from .sample import FirstUnits, Sample, kept_for_last_block, places
from .search import CLEAR_BAR, pursue
from .shocks import across, with_shocks
from .stacking import Crossed, Stack, stacked
from .stand_ins import StandIns, stand_ins

MOST_INTERACTIONS = 100


class FirstStage:
    """A ridge regression of t on the level's terms, the instruments, and their products with those and the sites.

    t = the habit, which x predicts, + the encouragement's lift + a surprise. `parts` gives each block's (habit,
    stand-ins). Those are fitted to all rows at once. A block's own would be a noisy copy, and with enough blocks the
    effect's terms would be found to stand in for the confounder better.
    """

    def __init__(
        self, blocks: list[Sample], whole: Design, level: np.ndarray, dictionary: Dictionary, amounts: bool
    ) -> None:
        head = blocks[0]
        self.t_curves = alone(dose_curves(head.t))
        # A class may take the treatment as one, however little its outcomes have in common.
        found = with_shocks(head.design, np.vstack([evaluate(level, head.x), head.z]), head.t)
        self.instrument_curves = instrument_curves(head, level, found, amounts)
        self._adopt(level, head)
        if len(more := self._heeding(head, found, dictionary)):
            self._adopt(distinct(level, more), head)

        designs = across(found, [block.design for block in blocks], whole)
        gram = np.sum([gram_of(self._terms(b)[0], b.t, own) for b, own in zip(blocks, designs, strict=True)], axis=0)
        terms, _, push = self._terms(head)
        self.lifting = lifting = terms.sets > 0
        self.fit = fit = ridge(gram, terms.sets, replace(whole, own_share=found.own_share), head.most_lift)
        spectrum, axes = np.linalg.eigh(fit.inverse[np.ix_(lifting, lifting)])
        kept = spectrum * len(whole.sampling) > 0.02  # The other directions are pruned, and so have no error.
        self.error_axes = np.zeros((kept.sum(), len(terms)))
        self.error_axes[:, lifting] = (axes[:, kept] * np.sqrt(spectrum[kept] * whole.cost)).T
        self.leak = leak(head, push) * np.sqrt(whole.cost / len(whole.sampling))
        self.strength = self._strength(gram[:-1, :-1])
        self.parts = self._parts(blocks, gram[:-1, :-1])

    def _adopt(self, level: np.ndarray, head: Sample) -> None:
        self.level, self._unit = level, FirstUnits()
        # A block is read several times. Its parts are few but slow to make, and its terms are many.
        self._terms, self.level_terms = kept_for_last_block(self._all_terms), kept_for_last_block(self._level_terms)
        self.latent = index_weights(head.t, *stacked(evaluate(level, head.x), head.sites, *self._main_lifts(head)))

    def _heeding(self, head: Sample, design: Design, dictionary: Dictionary) -> np.ndarray:
        """Further terms in x that say who heeds the encouragement. Left out, they would be taken for modifiers.

        A search of t alone misses them where the lift is 0 on average, as that of a centred amount is.
        """
        terms, _, push = self._terms(head)
        return pursue(dictionary, head.t, terms, design, times=push, bar=CLEAR_BAR)

    def _level_terms(self, block: Sample) -> np.ndarray:
        """The level's terms, and curves in the inclination to be treated that they give."""
        level = evaluate(self.level, block.x)
        of_level, of_sites, _ = np.split(self.latent, np.cumsum([len(level), len(block.sites)]))
        leaning = self._unit("leaning", of_level @ level + of_sites @ block.sites)
        # A dose with a floor or a ceiling bends in the index, and the lift is largest where people are undecided.
        bends = self._unit("bends", np.array([np.tanh(leaning), np.exp(-(leaning**2) / 2), np.sqrt(1 + leaning**2)]))
        return np.vstack([level, bends]) if len(block.x) else level

    def _main_lifts(self, block: Sample) -> tuple[np.ndarray, np.ndarray, Crossed, Crossed]:
        """The instruments, their curves, and their products with x and with the sites, unless those are too many.

        The latent index knows no `most_lift`, so an instrument that needs one has no products here.
        """
        z, most = block.z, MOST_INTERACTIONS if np.isinf(block.most_lift) else 0
        with_x, with_sites = (
            Crossed(z if len(z) * len(others) <= most else z[:0], others) for others in (block.x, block.sites)
        )
        return z, evaluate(self.instrument_curves, z), with_x, with_sites

    def _all_terms(self, block: Sample) -> tuple[Stack, np.ndarray, np.ndarray]:
        """(terms, the latent index, the instruments' own part of it)."""
        level, lifts = self.level_terms(block), self._main_lifts(block)
        (z, z_curves, products, _), (in_x, bends) = lifts, np.split(level, [len(self.level)])
        others = in_x[1 + len(block.x) :]
        _, of_z, of_curves, _ = np.split(self.latent, np.cumsum([len(in_x) + len(block.sites), len(z), len(z_curves)]))
        curved = of_curves @ z_curves
        push, curved = np.split(self._unit("pushes", np.array([of_z @ z + curved, curved])), 2)
        terms = Stack(
            level,
            z,
            z_curves,
            products if len(products) else Crossed(push, block.x),
            Crossed(z if len(z) * len(others) <= MOST_INTERACTIONS else push, others),
            push * bends,
            Crossed(curved[: len(z_curves)], in_x[1:]),
            Crossed(push, block.sites),
        )
        return terms, Stack(in_x, block.sites, *lifts).weighted(self.latent), push[0]

    def _strength(self, gram: np.ndarray) -> float:
        """The F statistic that the fitted lift can expect on fresh rows, given the level.

        That is the shrunk lift's sum of squares over the noise. On its own rows, each useless term would add 1 to F.
        """
        level, lift = np.flatnonzero(~self.lifting), self.fit.weights * self.lifting
        inner = gram[np.ix_(level, level)] + np.diag(self.fit.penalties[level])
        left = gram - gram[:, level] @ np.linalg.solve(inner, gram[level])
        return float(abs(lift @ left @ lift) / self.fit.noise)

    def _fitted(self, block: Sample) -> np.ndarray:
        """[the habit, the surprise, the latent index, the instruments' own part of it]."""
        (terms, index, push), weights = self._terms(block), self.fit.weights
        surprise = block.design.within((block.t - terms.weighted(weights))[None])[0]
        return np.array([block.t - surprise - terms.weighted(weights * self.lifting), surprise, index, push])

    def _parts(self, blocks: list[Sample], gram: np.ndarray) -> dict[Sample, tuple[np.ndarray, StandIns]]:
        habit, surprise, index, push = np.hstack([self._fitted(block) for block in blocks])
        t, weights = np.hstack([[block.t, block.design.weights] for block in blocks])
        hidden = stand_ins(t, weights, surprise, index, push, self.t_curves, partial(self._unexplained, blocks, gram))
        return {block: (habit[rows], hidden.at(rows)) for block, rows in places(blocks)}

    def _unexplained(self, blocks: list[Sample], gram: np.ndarray, others: np.ndarray) -> np.ndarray:
        """What the terms leave of any `others`, under the same penalties. They are overwritten."""
        count = len(gram)
        if blocks[0].design.clusters:  # `gram` allows for the treatment's shocks, not the outcome's.
            sums = [gram_of(self._terms(block)[0], others[:, rows], block.design) for block, rows in places(blocks)]
            gram, moments = np.hsplit(np.sum(sums, axis=0)[:count], [count])
        else:
            moments = np.sum([self._moments(block, others[:, rows]) for block, rows in places(blocks)], axis=0)
        weights = np.linalg.solve(gram + np.diag(self.fit.penalties), moments).T
        for block, rows in places(blocks):
            others[:, rows] = block.design.within(others[:, rows] - self._terms(block)[0].mixed(weights))
        return others

    def _moments(self, block: Sample, others: np.ndarray) -> np.ndarray:
        weighted = block.design.within(others) * block.design.weights
        return np.sum([piece @ weighted[:, rows].T for rows, piece in self._terms(block)[0].pieces()], axis=0)

    def errors(self, block: Sample) -> np.ndarray:
        """Times standard normal weights, the part of the fitted lift that is really surprise, by error or by a leak."""
        share, (terms, _, push) = self.parts[block][1].share, self._terms(block)
        errors = terms.mixed(share * self.error_axes)
        return np.vstack([errors, self.leak * push]) if self.leak else errors
