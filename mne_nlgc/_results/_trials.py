"""A flow or a coupling for every trial, and its time course."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn, Self

import mne
import numpy as np
import pandas as pd
from mne_connectivity import (
    EpochConnectivity,
    EpochTemporalConnectivity,
    TemporalConnectivity,
)

from .._anatomy._labels import AnyLabel, LabelRecord
from .._core._slopes import fit_slope
from .._utils._checks import check_number
from .._utils._docs import fill_doc
from .._utils._files import PathLike
from .._utils._wording import count
from ._directed import DirectedConnectivity, DisabledMembers
from ._flow import FlowConnectivity, FlowDetails
from ._io import Saved, Storable
from ._pairs import Pair, resolve_pairs
from ._permutations import Permutations
from ._rois import Groups, map_to_rois
from ._trial_tests import MIN_TRIALS, Question, cluster_trials, contrast_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {"flow": "Net flow (nats)", "coupling": "Lagged coupling"}


@dataclass(frozen=True, kw_only=True, eq=False)
class TrialDetails:
    """What a `TrialConnectivity` has beside its values; it describes the fields.

    ``measured`` marks the pairs that have a value. ``labels`` are those of nodes that
    are no patches. The third axis of ``power`` has the band, and then each frequency.
    """

    events: np.ndarray
    event_id: dict[str, int]
    selection: np.ndarray
    power: np.ndarray
    measured: np.ndarray
    nodes: FlowDetails
    labels: tuple[LabelRecord, ...] = ()


class _Trials(Storable, DisabledMembers):
    """What trials can do, with or without an axis of times."""

    names: list[str]
    method: str
    get_data: Any
    _answer: Any  # takes the trials, a Question and Permutations

    def __init__(
        self,
        values: np.ndarray,
        details: TrialDetails,
        *,
        names: Sequence[str],
        settings: Mapping[str, Any],
        metadata: pd.DataFrame | None = None,
        **axes: Any,
    ) -> None:
        super().__init__(  # type: ignore[call-arg]
            values.reshape(len(values), len(names) ** 2, *values.shape[3:]),
            n_nodes=len(names),
            names=list(names),
            method=settings["measure"],
            events=details.events,
            event_id=details.event_id,
            **axes,
        )
        self.settings, self.metadata = dict(settings), metadata
        self.selection, self._spectra = details.selection, details.power
        self.power = details.power[:, :, 0]
        self.events, self.event_id = details.events, details.event_id
        self.measure = _MEASURES[self.method]
        self._measured, self._nodes = details.measured, details.nodes
        self._labels = details.labels

    def __len__(self) -> int:
        return len(self.events)

    def __repr__(self) -> str:
        band = "{fmin:.3g}-{fmax:.3g} Hz".format(**self.settings)
        times = [count(len(self._axes()["times"]), "window")] if self._axes() else []
        codes = self.events[:, 2]
        kinds = (f"{name}: {np.sum(codes == c)}" for name, c in self.event_id.items())
        parts = [self.method, band, count(len(self.names), "node"), *times]
        trials = f"{count(len(self), 'trial')} ({', '.join(kinds)})"
        return f"<{type(self).__name__} | {', '.join(parts)}, {trials}>"

    def __getitem__(self, item: Any) -> Self:
        rows = self._rows(item)
        events = self.events[rows]
        details = replace(
            self._details(),
            events=events,
            event_id={k: v for k, v in self.event_id.items() if v in events[:, 2]},
            selection=self.selection[rows],
            power=self._spectra[rows],
        )
        metadata = None if self.metadata is None else self._table().iloc[rows]
        return self._like(self.get_data("dense")[rows], details, metadata=metadata)

    @property
    def labels(self) -> list[AnyLabel] | None:
        """Where each node lies on the cortex."""
        if self._nodes.patches is not None:
            return self._nodes.patches.labels
        return [record.to_label() for record in self._labels] or None

    @fill_doc
    def compare(
        self,
        first: Any,
        second: Any,
        *,
        pairs: Sequence[Pair] | None = None,
        alpha: float = 0.05,
        n_permutations: int = 999,
        random_state: int | np.random.Generator | None = 0,
    ) -> Any:
        """Test the difference between two conditions, by shuffling their trials.

        Parameters
        ----------
        first, second : str | list | array
            The conditions, as they would index Epochs: names or tags of events, a query
            of the metadata, or the trials' indices.
        %(trial_test)s
        """
        rows = self._rows(first), self._rows(second)
        if n_shared := len(np.intersect1d(*rows)):
            raise ValueError(
                f"{first!r} and {second!r} share {count(n_shared, 'trial')}. Give "
                "conditions that exclude each other."
            )
        for condition, own in zip((first, second), rows):
            _check_count(len(own), repr(condition))
        named = isinstance(first, str) and isinstance(second, str)
        meaning = f"{first} minus {second}" if named else "first minus second"
        is_first = np.repeat([1.0, 0.0], list(map(len, rows)))
        test = Permutations(alpha, n_permutations, random_state, len(self))
        return self[np.hstack(rows)]._ask("compare", meaning, is_first, pairs, test)

    @fill_doc
    def test(
        self,
        *,
        pairs: Sequence[Pair] | None = None,
        alpha: float = 0.05,
        n_permutations: int = 999,
        random_state: int | np.random.Generator | None = 0,
    ) -> Any:
        """Test the mean of the trials against 0, by turning their signs.

        For a coupling without a baseline, only a positive mean counts. Links that were
        found in these very trials pass as a matter of course.

        Parameters
        ----------
        %(trial_test)s
        """
        test = Permutations(alpha, n_permutations, random_state, len(self))
        return self._ask("test", "mean", None, pairs, test)

    @fill_doc
    def regress(
        self,
        column: str,
        *,
        pairs: Sequence[Pair] | None = None,
        alpha: float = 0.05,
        n_permutations: int = 999,
        random_state: int | np.random.Generator | None = 0,
    ) -> Any:
        """Test the slope against a column of the metadata, by shuffling the trials.

        Parameters
        ----------
        column : str
            A column of numbers. Trials that lack a value are left out.
        %(trial_test)s
        """
        numbers = self._table().select_dtypes(["number", "bool"])
        if column not in numbers:
            raise ValueError(
                f"The metadata have no column of numbers named {column!r}. They have "
                f"{list(numbers)}; set .metadata to add one."
            )
        values = numbers[column].to_numpy(float, na_value=np.nan)
        if len(np.unique(values[known := np.isfinite(values)])) < 2:
            raise ValueError(f"{column!r} does not vary, so it has no slope.")
        test = Permutations(alpha, n_permutations, random_state, len(self))
        return self[known]._ask("regress", f"per {column}", values[known], pairs, test)

    def to_rois(
        self,
        rois: str | Sequence[AnyLabel] = "aparc",
        subjects_dir: PathLike | None = None,
        *,
        subject: str | None = None,
        groups: Groups = None,
        split_hemispheres: bool = True,
    ) -> Self:
        """Sum each trial's values and power over regions, which can then be tested.

        Parameters
        ----------
        rois, subjects_dir, subject, groups, split_hemispheres
            As in :meth:`NLGCConnectivity.to_rois`.

        Returns
        -------
        trials : TrialConnectivity | TrialCourses
            With a node for each region.
        """
        if (patches := self._nodes.patches) is None:
            raise ValueError(
                "These nodes are regions already. Map the patches' trials."
            )
        labels, weights = map_to_rois(
            patches, rois, subject, subjects_dir, groups, split_hemispheres
        )
        return self._onto(weights, [label.name for label in labels], labels)

    def to_data_frame(self, *, pairs: Sequence[Pair] | None = None) -> pd.DataFrame:
        """Return a long table, with a row for each pair in each trial and window.

        Parameters
        ----------
        pairs : list of tuple | None
            As in :meth:`compare`. None takes every pair once.

        Returns
        -------
        table : pandas.DataFrame
            The ``trial`` as in ``selection``, its ``condition`` and its metadata, the
            ``source`` and the ``target``, any ``time``, the ``value``, and the
            ``source_power`` and ``target_power``.
        """
        trials, ends = self._plan(pairs)
        ends = np.argwhere(np.triu(self._measured)).T if ends is None else ends
        values, names = trials.get_data("dense")[:, *ends], np.array(trials.names)
        trial, pair, *time = np.indices(values.shape).reshape(values.ndim, -1)
        conditions = {code: name for name, code in self.event_id.items()}
        table = self._table().assign(
            trial=self.selection,
            condition=[conditions[code] for code in self.events[:, 2]],
        )
        return (
            table.iloc[trial]
            .reset_index(drop=True)
            .assign(
                source=pd.Categorical(names[ends[0]])[pair],
                target=pd.Categorical(names[ends[1]])[pair],
                **({"time": self._axes()["times"][time[0]]} if time else {}),
                value=values.ravel(),
                source_power=trials.power[:, ends[0]].ravel(),
                target_power=trials.power[:, ends[1]].ravel(),
            )
        )

    def append(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the weights of a coupling come from all trials together."""
        raise TypeError("To pool recordings, pass a list of them to apply.")

    def combine(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the inherited method cannot build this package's results."""
        raise TypeError("Use average() for the mean of the trials.")

    def plot_circle(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: a picture shows one network."""
        raise TypeError("Draw the result of average() or of compare().")

    def _rows(self, item: Any) -> np.ndarray:
        """Return the trials that ``item`` would select from Epochs."""
        keys = [item] if isinstance(item, str) else item
        if not (isinstance(keys, list | tuple) and keys and isinstance(keys[0], str)):
            return np.atleast_1d(np.arange(len(self))[item])
        try:
            names = mne.event.match_event_names(self.event_id, keys)
        except KeyError:
            try:
                (query,), table = keys, self._table().reset_index(drop=True)
                return table.query(query, engine="python").index.to_numpy()
            except Exception as error:  # pandas raises whatever the expression does
                raise KeyError(
                    f"{item!r} is none of the conditions {list(self.event_id)}, nor a "
                    f"query of the metadata {list(self._table())}."
                ) from error
        codes = [self.event_id[name] for name in names]
        return np.flatnonzero(np.isin(self.events[:, 2], codes))

    def _table(self) -> pd.DataFrame:
        """Return the metadata, which a user may have replaced."""
        if self.metadata is None:
            return pd.DataFrame(index=self.selection)
        if len(self.metadata) != len(self):
            raise ValueError(
                f"The metadata have {len(self.metadata)} rows for {len(self)} trials. "
                "The trials that were kept are listed in .selection."
            )
        return self.metadata

    def _ask(
        self, method: str, meaning: str, predictor: Any, pairs: Any, test: Permutations
    ) -> Any:
        _check_count(len(self), "this selection")
        trials, planned = self._plan(pairs)
        question = Question(
            method=method, meaning=meaning, predictor=predictor, planned=planned
        )
        return trials._answer(question, test)

    def _plan(self, pairs: Any) -> tuple[Self, np.ndarray | None]:
        """Return the trials on nodes among which ``pairs`` are, and their indices."""
        if pairs is None:
            return self, None
        plan, trials = resolve_pairs(pairs, self.names, self._regions()), self
        if plan.names != self.names:
            trials = self._onto(1.0 * plan.members, plan.names, plan.merge(self.labels))
        for source, target in plan.pairs.T[~trials._measured[*plan.pairs]]:
            raise ValueError(
                f"Nothing was measured between {plan.names[source]!r} and "
                f"{plan.names[target]!r}. A flow needs two different nodes, and the "
                "trials of a network of links hold only those links."
            )
        return trials, plan.pairs

    def _onto(
        self, weights: np.ndarray, names: list[str], labels: Sequence[AnyLabel]
    ) -> Self:
        own, sign = weights.astype(np.float32), 2 * self.settings["symmetric"] - 1
        values = np.einsum(
            "tpq...,pa,qb->tab...", self.get_data("dense"), own, own, optimize=True
        )
        shares = weights * self._measured.any(axis=1, keepdims=True)
        totals = np.where(shares.any(axis=0), shares.sum(axis=0), np.nan)
        power = np.moveaxis(self._spectra, 1, -1)
        if self.settings["baseline"] is None:
            power = np.nan_to_num(power) @ np.where(totals > 0, shares, np.nan)
        else:  # ratios do not add up
            power = np.exp(np.nan_to_num(np.log(power)) @ (shares / totals))
        measured = weights.T @ self._measured @ weights > 0
        details = replace(
            self._details(),
            power=np.moveaxis(power, -1, 1),
            measured=measured & ((sign > 0) | ~np.eye(len(names), dtype=bool)),
            nodes=FlowDetails(weights=weights),
            labels=tuple(map(LabelRecord.from_label, labels)),
        )
        values = (values + sign * values.swapaxes(1, 2)) / 2  # undoes rounding
        return self._like(values, details, names=names)

    def _regions(self) -> Sequence[str] | None:
        return getattr(self._nodes.patches, "anatomical_names", None)

    def _axes(self) -> dict[str, Any]:
        return {}

    def _details(self) -> TrialDetails:
        return TrialDetails(
            events=self.events,
            event_id=self.event_id,
            selection=self.selection,
            power=self._spectra,
            measured=self._measured,
            nodes=self._nodes,
            labels=self._labels,
        )

    def _shared(self) -> dict[str, Any]:
        metadata = deepcopy(self.metadata)
        return {"names": self.names, "settings": self.settings, "metadata": metadata}

    def _like(self, values: np.ndarray, details: TrialDetails, **changes: Any) -> Self:
        return type(self)(values, details, **(self._shared() | self._axes() | changes))

    def _parts(self) -> dict[str, Any]:
        return {"details": self._details()}

    @classmethod
    def _restore(cls, saved: Saved) -> Self:
        n_trials, _, *rest = saved.data.shape
        return cls(
            saved.data.reshape(n_trials, len(saved.names), len(saved.names), *rest),
            saved.part("details", TrialDetails),
            names=saved.names,
            settings=saved.settings,
            **saved.axes,
        )


class TrialConnectivity(_Trials, EpochConnectivity):
    """The flow or the coupling of each trial, from :meth:`FlowConnectivity.apply`.

    ``get_data("dense")`` has the shape (n_trials, n_nodes, n_nodes), and is indexed
    ``[trial, source, target]``. Select trials as in Epochs: ``trials["move/left"]``,
    ``trials["reaction_time < 0.5"]`` or ``trials[:20]``.

    Attributes
    ----------
    power : ndarray, shape (n_trials, n_nodes)
        In the band, in (A·m)² of the dipole that a node's filter sees best. It includes
        the noise that the filter passes, and is NaN for a node that has no filter.
    events, event_id, metadata, selection
        As in the Epochs, for the trials that were kept.
    settings : dict
        The options that were used.
    """

    _kind = "trials"
    _answer = contrast_trials

    def average(self) -> DirectedConnectivity:
        """Return the mean of the trials.

        Returns
        -------
        con : FlowConnectivity | DirectedConnectivity
            A flow, or the symmetric network of couplings. It has no test.
        """
        _check_count(len(self), "this selection", 1)
        mean = self.get_data("dense").mean(axis=0, dtype=float)
        options: dict[str, Any] = {
            "names": self.names,
            "labels": self.labels,
            "regions": self._regions(),
            "method": self.method,
            "measure": self.measure,
            "settings": self.settings,
        }
        if self.settings["symmetric"]:
            return DirectedConnectivity(mean, **options)
        return FlowConnectivity(mean, self._nodes, **options)


class TrialCourses(_Trials, EpochTemporalConnectivity):
    """The flow or the coupling in windows of each trial.

    It is a :class:`TrialConnectivity` with a last axis of ``times``, the centres of the
    windows. Its tests join neighbouring windows, and return a table of these clusters.
    With a baseline, the ``power`` is a ratio to that of each trial's baseline.
    """

    _kind = "trial-courses"
    _answer = cluster_trials

    @property
    def times(self) -> np.ndarray:
        """The centres of the windows, in s."""
        return np.array(self.coords["times"])

    def average(self) -> TemporalConnectivity:
        """Return the mean of the trials.

        Returns
        -------
        con : mne_connectivity.TemporalConnectivity
            With a value for each pair and window.
        """
        _check_count(len(self), "this selection", 1)
        return TemporalConnectivity(
            self.get_data("raveled").mean(axis=0, dtype=float),
            self.times,
            len(self.names),
            names=list(self.names),
            method=self.method,
            n_epochs_used=len(self),
        )

    def between(self, tmin: float, tmax: float) -> TrialConnectivity:
        """Return each trial's mean over some of the windows.

        Parameters
        ----------
        tmin, tmax : float
            The range of their centres in s, both ends included.

        Returns
        -------
        trials : TrialConnectivity
            Its power is the geometric mean.
        """
        during = self.times >= check_number("tmin", tmin) - 1e-9
        during &= self.times <= check_number("tmax", tmax) + 1e-9
        if not during.any():
            raise ValueError(
                f"No window has its centre between {tmin=} and {tmax=}. The centres "
                f"run from {self.times[0]:.3g} to {self.times[-1]:.3g} s."
            )
        power = np.exp(np.log(self._spectra[..., during]).mean(axis=-1))
        values = self.get_data("dense")[..., during].mean(axis=-1)
        details = replace(self._details(), power=power)
        return TrialConnectivity(values, details, **self._shared())

    @fill_doc
    def plot(
        self, pair: Pair, conditions: Sequence[str] | None = None, *, show: bool = True
    ) -> "Figure":
        """Draw one pair's time course above the power of its ends, with 95% bands.

        With two conditions, the clusters in which they differ at p <= 0.05 are marked.

        Parameters
        ----------
        pair : tuple
            The source and the target, named as in :meth:`compare`.
        conditions : list of str | None
            Each gets a line. None takes every kind of event.
        %(show_and_figure)s
        """
        from ..viz._trials import draw_courses

        chosen = [conditions] if isinstance(conditions, str) else conditions
        chosen, curves, spans = list(chosen or self.event_id), {}, []
        for condition in chosen:
            _check_count(len(trials := self[condition]), repr(condition))
            values, titles = trials._of_pair(pair)
            slope = fit_slope(values)
            margin = slope.margin(0.05)
            margin[0] *= 1 + (
                self.settings["symmetric"] and not self.settings["baseline"]
            )
            curves[str(condition)] = slope.value, margin
        if len(chosen) == 2 and not set(self._rows(chosen[0])) & set(
            self._rows(chosen[1])
        ):
            table = self.compare(*chosen, pairs=[pair]).query("pvalue <= 0.05")
            spans = table[["tmin", "tmax"]].to_numpy().tolist()
        return draw_courses(self.times, curves, titles, spans, show)

    def _of_pair(self, pair: Pair) -> tuple[np.ndarray, list[str]]:
        """Return the value and both ends' power in dB, (n, 3, n_times), and titles."""
        trials, ends = self._plan([pair])
        assert ends is not None
        source, target = (trials.names[end] for end in ends[:, 0])
        unit, reference = (
            ("baseline", 1) if self.settings["baseline"] else ("1 (nA·m)²", 1e-18)
        )
        decibels = 10 * np.log10(trials.power[:, ends[:, 0]] / reference)
        sign = "–" if self.settings["symmetric"] else "→"
        titles = [f"{self.measure}: {source} {sign} {target}"]
        titles += [f"Power of {name} (dB re {unit})" for name in (source, target)]
        return np.hstack([trials.get_data("dense")[:, *ends], decibels]), titles

    def _axes(self) -> dict[str, np.ndarray]:
        return {"times": self.times}


def _check_count(n_trials: int, what: str, minimum: int = MIN_TRIALS) -> None:
    if n_trials < minimum:
        raise ValueError(
            f"Too few trials: {what} has {n_trials}, and needs at least {minimum}."
        )
