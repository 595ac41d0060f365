"""The parameters of the spectral model, and which of them are free."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True, eq=False)
class Anchor:
    """The prior of one signal's topography: its length times ``basis @ normal``."""

    patch: int  # the patch on which the prior is centred
    looseness: float  # prior power outside the patch's eigenmodes over that inside them
    #: (n_dims, n_loadings): the patch's eigenmodes if ``looseness`` is 0, and square
    #: otherwise.
    basis: np.ndarray


@dataclass(frozen=True, eq=False)
class Structure:
    """The discrete part of a model, which stays fixed during one fit."""

    anchors: tuple[Anchor, ...]  # one a signal
    #: (n_signals, n_signals) of int: free lags of each ``[target, source]`` pair; 0
    #: where there is no link.
    n_lags: np.ndarray

    @cached_property
    def bases(self) -> np.ndarray:
        """All bases side by side, shape (n_dims, n_loadings)."""
        return np.hstack([anchor.basis for anchor in self.anchors])

    @cached_property
    def owner(self) -> np.ndarray:
        """The signal of each loading."""
        widths = [anchor.basis.shape[1] for anchor in self.anchors]
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def spans(self) -> list[slice]:
        """The loadings of each signal."""
        bounds = np.searchsorted(self.owner, np.arange(len(self.anchors) + 1))
        return [slice(*pair) for pair in zip(bounds, bounds[1:])]

    @cached_property
    def links(self) -> np.ndarray:
        """Boolean ``[target, source]`` matrix of the links between signals."""
        return (self.n_lags > 0) & ~np.eye(len(self.n_lags), dtype=bool)

    @cached_property
    def pairs(self) -> np.ndarray:
        """(target, source) rows: each signal with itself, then the links."""
        own = np.arange(len(self.n_lags))
        return np.vstack([np.column_stack([own, own]), np.argwhere(self.links)])

    @cached_property
    def free(self) -> np.ndarray:
        """Which lags of each of ``pairs`` are free, shape (n_pairs, max_lags)."""
        return np.arange(self.n_lags.max()) < self.n_lags[*self.pairs.T][:, None]

    @cached_property
    def terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lag index, target and source of each free coefficient."""
        rows, lags = np.nonzero(self.free)
        return lags, self.pairs[rows, 0], self.pairs[rows, 1]

    @cached_property
    def loops(self) -> list[np.ndarray]:
        """Sets of signals that feed back on each other, stacked by their size."""
        _, labels = connected_components(self.n_lags, connection="strong")
        sets = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        sizes = sorted({len(signals) for signals in sets})
        return [np.array([s for s in sets if len(s) == size]) for size in sizes]


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """One model: ``S = g (C H H* C' + b diag(background) + I)`` in each bin."""

    structure: Structure  # priors and free coefficients
    #: (n_loadings,): coordinates of the topographies ``C`` in their bases.
    loadings: np.ndarray
    levels: np.ndarray  # (2, n_bins): ``log g`` and ``log b``
    #: (max_lags, n_signals, n_signals): of the autoregression with unit innovations,
    #: ``[lag, target, source]``.
    coefs: np.ndarray

    @property
    def n_signals(self) -> int:
        """The number of hidden signals."""
        return len(self.structure.anchors)

    @cached_property
    def topographies(self) -> np.ndarray:
        """``C``, shape (n_dims, n_signals)."""
        starts = [span.start for span in self.structure.spans]
        return np.add.reduceat(self.structure.bases * self.loadings, starts, axis=1)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Squared length of each topography: its innovations' power at the sensors."""
        return np.sum(self.topographies**2, axis=0)

    @cached_property
    def stretch(self) -> np.ndarray:
        """Derivative of a topography's log length in each of its loadings."""
        owner = self.structure.owner
        fields = (self.topographies / self.sizes)[:, owner]
        return np.einsum("dr,dr->r", self.structure.bases, fields)

    @cached_property
    def parameters(self) -> np.ndarray:
        """The loadings, levels and free coefficients, in that order."""
        free = self.coefs[self.structure.terms]
        return np.concatenate([self.loadings, self.levels.ravel(), free])

    def moved(self, step: np.ndarray) -> "Network":
        """Move ``parameters`` along a curve whose tangent is ``step``.

        The sensors see a driven signal's size times its incoming coefficients much
        better than either factor. The curve follows that valley; a line leaves it.
        """
        first, last = self.loadings.size, self.loadings.size + self.levels.size
        structure, coefs = self.structure, self.coefs.copy()
        growth = np.bincount(structure.owner, self.stretch * step[:first]).clip(-3, 3)
        own, relative = growth[structure.owner], growth[:, None] - growth
        coefs *= 1 + relative
        coefs[structure.terms] += step[last:]
        return Network(
            structure=structure,
            loadings=np.exp(own) * ((1 - own) * self.loadings + step[:first]),
            levels=self.levels + step[first:last].reshape(2, -1),
            coefs=coefs * np.exp(-relative),
        )

    def with_lags(self, n_lags: np.ndarray) -> "Network":
        """Free other coefficients; new ones start at 0, and the rest are zeroed."""
        coefs = np.zeros((n_lags.max(), *n_lags.shape))
        coefs[: len(self.coefs)] = self.coefs[: len(coefs)]
        coefs *= np.arange(len(coefs))[:, None, None] < n_lags
        structure = Structure(self.structure.anchors, n_lags)
        return replace(self, structure=structure, coefs=coefs)

    def with_links(self, links: np.ndarray, order: int) -> "Network":
        """Give ``order`` lags to the ``[target, source]`` pairs in ``links`` alone."""
        n_lags = links * order
        np.fill_diagonal(n_lags, self.structure.n_lags.diagonal())
        return self.with_lags(n_lags)

    def with_anchors(self, new: dict[int, tuple[Anchor, np.ndarray]]) -> "Network":
        """Replace the anchor and the loadings of some signals."""
        anchors, loadings = zip(
            *(new.get(signal, old) for signal, old in enumerate(self._signals()))
        )
        structure = Structure(anchors, self.structure.n_lags)
        return replace(self, structure=structure, loadings=np.concatenate(loadings))

    def without(self, signals: Sequence[int]) -> "Network":
        """Remove signals and their links."""
        kept = np.setdiff1d(np.arange(self.n_signals), signals)
        old = self._signals()
        anchors, loadings = zip(*(old[signal] for signal in kept))
        n_lags = self.structure.n_lags[np.ix_(kept, kept)]
        return replace(
            self,
            structure=Structure(anchors, n_lags),
            loadings=np.concatenate(loadings),
            coefs=self.coefs[: n_lags.max(), kept][..., kept],
        )

    def _signals(self) -> list[tuple[Anchor, np.ndarray]]:
        own = (self.loadings[span] for span in self.structure.spans)
        return list(zip(self.structure.anchors, own))


@dataclass(frozen=True, kw_only=True, eq=False)
class NewSignal:
    """A signal without links: its prior, its loadings and its own coefficients."""

    anchor: Anchor
    loadings: np.ndarray
    coefs: np.ndarray


def with_signals(
    network: Network | None, added: Sequence[NewSignal], levels: np.ndarray
) -> Network:
    """Return a network that has more signals, or its first."""
    anchors = tuple(new.anchor for new in added)
    loadings = [new.loadings for new in added]
    n_old = 0 if network is None else network.n_signals
    n_lags = np.diag([0] * n_old + [len(new.coefs) for new in added])
    depth = max(n_lags.max(), 0 if network is None else len(network.coefs))
    coefs = np.zeros((depth, *n_lags.shape))
    for signal, new in enumerate(added, start=n_old):
        coefs[: len(new.coefs), signal, signal] = new.coefs
    if network is not None:
        anchors = network.structure.anchors + anchors
        loadings.insert(0, network.loadings)
        n_lags[:n_old, :n_old] = network.structure.n_lags
        coefs[: len(network.coefs), :n_old, :n_old] = network.coefs
    return Network(
        structure=Structure(anchors, n_lags),
        loadings=np.concatenate(loadings),
        levels=levels,
        coefs=coefs,
    )
