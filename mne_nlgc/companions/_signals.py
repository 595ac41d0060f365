"""From arrays, MNE recordings and source estimates to named signals in groups."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._analysis._activity import SourceActivity
from .._anatomy._atlas import HEMIS
from .._anatomy._labels import AnyLabel, label_vertices
from .._prepare._channels import pick_names
from .._prepare._segments import (
    Instance,
    Stretch,
    array_stretch,
    find_stretches,
    list_instances,
    read_checked,
)
from .._utils._checks import check_int, check_number, check_real_array, check_type
from .._utils._logging import logger, warn
from .._utils._wording import name_some

# Components weaker than this share of a label's first are rounding error.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """The signals to analyse, and the nodes that they make up."""

    #: Trials or unbroken stretches, not yet read. Without a rate, times are samples.
    stretches: list[Stretch]
    names: list[str]  # of the signals
    nodes: dict[str, np.ndarray]  # the signals of each node, by its name
    labels: list[AnyLabel] | None = None  # where each node lies, for source estimates
    sfreq: float | None = None  # the rate in Hz, if it is known

    def members(self) -> list[list[str]]:
        """Return the names of each node's signals."""
        return [[self.names[row] for row in rows] for rows in self.nodes.values()]


def read_groups(
    data: Any, groups: Any, *, n_components: int, sfreq: float | None = None
) -> Signals:
    """Return the signals of ``groups``, each of which becomes a node."""
    n_components = check_int("n_components", n_components)
    items = _list_items(data)
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise TypeError(
            f"groups must be a list or dict of groups of signals, got {groups!r}."
        )
    named = dict(groups) if isinstance(groups, Mapping) else dict(enumerate(groups))
    if len(named) < 2:
        raise ValueError(f"groups must hold at least two groups, got {len(named)}.")
    if isinstance(items[0], mne.SourceEstimate):
        names = list(map(str, named)) if isinstance(groups, Mapping) else None
        signals = _from_labels(items, list(named.values()), n_components, names)
    else:
        if not isinstance(groups, Mapping):
            named = {f"group {key}": group for key, group in named.items()}
        signals = _from_channels(items, resolve_groups(named, _channel_names(items[0])))
    if sfreq is None:
        return signals
    sfreq = check_number("sfreq", sfreq, above=0)
    if signals.sfreq is not None and not np.isclose(sfreq, signals.sfreq):
        raise ValueError(
            f"sfreq={sfreq:g} contradicts the data's own {signals.sfreq:g} Hz. It is "
            "only for arrays: leave it out."
        )
    stretches = [replace(stretch, sfreq=sfreq) for stretch in signals.stretches]
    return replace(signals, stretches=stretches, sfreq=sfreq)


def read_nodes(data: Any, *, picks: Any, labels: Any) -> Signals:
    """Return one signal a node: each channel picked, or each label's main component."""
    items = _list_items(data)
    if isinstance(items[0], mne.SourceEstimate):
        if labels is None or picks is not None:
            raise ValueError("Source estimates need labels, and take no picks.")
        check_type("labels", labels, list | tuple, "a list of mne.Label")
        return _from_labels(items, labels, 1, None)
    if labels is not None:
        raise ValueError("labels are for source estimates. Choose signals with picks.")
    if not isinstance(items[0], Instance):
        names = _channel_names(items[0])
        if picks is not None:
            names = resolve_groups({"picks": picks}, names)["picks"]
        elif isinstance(items[0], SourceActivity):
            names = _active_patches(items[0])
    elif picks is not None:
        names = pick_names(items[0].info, picks)
    else:
        names = _default_picks(items[0].info)
    return _from_channels(items, {name: [name] for name in names})


def _list_items(data: Any) -> list[Any]:
    """Return ``data`` as recordings, source estimates or 2-D arrays, of one kind."""
    if isinstance(data, SourceActivity):
        return [data]
    if isinstance(data, Instance | mne.SourceEstimate):
        data = [data]
    elif isinstance(data, Iterator):
        data = list(data)
    elif isinstance(data, np.ndarray) and data.ndim in (2, 3):
        data = list(data) if data.ndim == 3 else [data]
    if not isinstance(data, list | tuple):
        got = (
            f"the shape {data.shape}" if hasattr(data, "ndim") else type(data).__name__
        )
        error = ValueError if isinstance(data, np.ndarray) else TypeError
        raise error(
            "data must be Raw, Epochs, surface source estimates, a SourceActivity, or "
            f"an array of shape (n_epochs, n_signals, n_times), got {got}."
        )
    if not data:
        raise ValueError("data holds no trials. Pass at least one.")
    if isinstance(data[0], Instance):
        return list_instances(data)
    if isinstance(data[0], mne.SourceEstimate):
        for item in data:
            check_type(
                "Each item of data", item, mne.SourceEstimate, "a SourceEstimate"
            )
        return list(data)
    arrays = [check_real_array("data", item) for item in data]
    for array in arrays:
        if array.ndim != 2 or len(array) != len(arrays[0]) or not array.size:
            raise ValueError(
                "Each trial must have the shape (n_signals, n_times), with the same "
                f"signals and at least one sample, got {array.shape}."
            )
    _question_axes(arrays)
    return arrays


def _question_axes(trials: list[np.ndarray]) -> None:
    """Warn if the signals' axis is far the longer, or the only one that is smooth."""
    trial = max(trials, key=lambda each: each.shape[1])
    n_signals, n_times = trial.shape
    if n_signals < 2:
        return
    along = np.sum(np.diff(trial) ** 2) / (n_signals * max(n_times - 1, 1))
    across = np.mean(np.diff(trial, axis=0) ** 2)
    is_white = along > 1.8 * trial.var(axis=1).mean()
    if n_signals > (5 if along < across / 2 else 2) * n_times or (
        n_signals >= 20 and is_white and across < along / 5
    ):
        warn(
            f"The array has {n_signals} signals of {n_times} samples, and looks "
            "transposed. Its shape must be (n_epochs, n_signals, n_times), with time "
            "on the last axis: see numpy.swapaxes."
        )


def _channel_names(item: Instance | SourceActivity | np.ndarray) -> list[str]:
    if isinstance(item, SourceActivity):
        return list(item.patches.names)
    if isinstance(item, np.ndarray):
        return [str(row) for row in range(len(item))]
    return list(item.ch_names)


def _default_picks(info: mne.Info) -> list[str]:
    """Return the good data channels or, if there are none, the miscellaneous ones."""
    kinds = dict.fromkeys(["meg", "eeg", "csd", "seeg", "ecog", "dbs", "fnirs"], True)
    picks = mne.pick_types(info, ref_meg=False, **kinds)
    picks = picks if len(picks) else mne.pick_types(info, misc=True)
    return [info["ch_names"][pick] for pick in picks]


def _from_channels(items: list[Any], groups: dict[str, list[str]]) -> Signals:
    if isinstance(items[0], SourceActivity):
        return _from_activity(items[0], groups)
    names = [name for members in groups.values() for name in members]
    sizes = {key: len(members) for key, members in groups.items()}
    nodes = consecutive_rows(sizes)
    if isinstance(items[0], np.ndarray):
        rows = np.array(names, dtype=int)
        stretches = _as_trials([item[rows] for item in items], 1.0, [0.0] * len(items))
        return Signals(stretches=stretches, names=names, nodes=nodes)
    if bads := [n for n in names if any(n in item.info["bads"] for item in items)]:
        warn(f"{name_some(bads)} will be analysed, although marked as bad.")
    stretches = find_stretches(items, names, None, None)
    sfreq = _common_rate([stretch.sfreq for stretch in stretches])
    return Signals(stretches=stretches, names=names, nodes=nodes, sfreq=sfreq)


def _from_activity(activity: SourceActivity, groups: dict[str, list[str]]) -> Signals:
    """Return the patches of ``groups`` in which the model has a signal."""
    active = _active_patches(activity)
    groups = {key: [n for n in group if n in active] for key, group in groups.items()}
    if silent := [key for key, group in groups.items() if not group]:
        raise ValueError(
            f"The activity of {name_some(silent)} is constant: the model has signals "
            f"only in {name_some(active)}. Choose among those."
        )
    names = [name for group in groups.values() for name in group]
    rows = [activity.patches.names.index(name) for name in names]
    labels, times = activity.patches.labels, activity.times[0]
    sfreq = float((len(times) - 1) / (times[-1] - times[0]))
    starts = [own[0] for own in activity.times]
    is_patchwise = len(names) == len(groups)
    return Signals(
        stretches=_as_trials([part[rows] for part in activity.data], sfreq, starts),
        names=names,
        nodes=consecutive_rows({key: len(group) for key, group in groups.items()}),
        labels=[labels[row] for row in rows] if labels and is_patchwise else None,
        sfreq=sfreq,
    )


def _active_patches(activity: SourceActivity) -> list[str]:
    is_active = np.any([part.any(axis=1) for part in activity.data], axis=0)
    return [activity.patches.names[row] for row in np.flatnonzero(is_active)]


def _from_labels(
    estimates: list[mne.SourceEstimate],
    labels: Sequence[AnyLabel],
    n_components: int,
    keys: list[str] | None,
) -> Signals:
    """Reduce each label to its principal components, the same ones in every trial."""
    first = estimates[0]
    for label in labels:
        check_type("With source estimates, a region", label, AnyLabel, "an mne.Label")
    if not labels:
        raise ValueError("labels is empty. Pass at least two.")
    keys = keys or [label.name or f"label {i}" for i, label in enumerate(labels)]
    check_distinct(keys)
    for estimate in estimates:
        if not all(map(np.array_equal, estimate.vertices, first.vertices)):
            raise ValueError("The source estimates must all have the same vertices.")
    sfreq = _common_rate([estimate.sfreq for estimate in estimates])
    logger.info("Leakage between localised sources can pass for a link: see the manual")
    owners = np.full(len(first.data), -1)
    components, sizes = [], {}
    starts = [estimate.tmin for estimate in estimates]
    for number, (key, label) in enumerate(zip(keys, labels)):
        rows = _rows_in(first, label)
        if not rows.size:
            raise ValueError(
                f"The label {key!r} is empty: it holds none of the sources."
            )
        if (other := owners[rows].max()) >= 0:
            raise ValueError(
                f"The labels {keys[other]!r} and {key!r} overlap. Subtract one from "
                "the other, so that each source belongs to one."
            )
        owners[rows] = number
        parts = [estimate.data[rows] for estimate in estimates]
        joined = np.hstack(
            read_all(_as_trials(parts, sfreq, starts), [key] * len(rows))
        )
        joined -= joined.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(joined @ joined.T)
        rank = max(1, int(np.sum(variances > _NEGLIGIBLE * variances[-1])))
        sizes[key] = min(n_components, rank)
        components.append(axes.T[::-1][: sizes[key]] @ joined)
    ends = np.cumsum([len(estimate.times) for estimate in estimates])
    trials = np.split(np.vstack(components), ends[:-1], axis=1)
    return Signals(
        stretches=_as_trials(trials, sfreq, starts),
        names=[f"{key} PC{i + 1}" for key, size in sizes.items() for i in range(size)],
        nodes=consecutive_rows(sizes),
        labels=list(labels),
        sfreq=sfreq,
    )


def _rows_in(estimate: mne.SourceEstimate, label: AnyLabel) -> np.ndarray:
    if label.subject and estimate.subject and label.subject != estimate.subject:
        raise ValueError(
            f"The label {label.name!r} is of the subject {label.subject!r} and the "
            f"source estimates of {estimate.subject!r}. Morph one to the other."
        )
    inside = [
        np.isin(vertices, label_vertices(label, hemi))
        for hemi, vertices in zip(HEMIS, estimate.vertices)
    ]
    return np.flatnonzero(np.concatenate(inside))


def _as_trials(
    arrays: list[np.ndarray], sfreq: float, starts: Sequence[float]
) -> list[Stretch]:
    return [
        array_stretch(
            array,
            sfreq,
            tmin=float(start),
            place=f" in epoch {index}",
            condition=(0, array.shape[1]),
        )
        for index, (array, start) in enumerate(zip(arrays, starts))
    ]


def read_all(stretches: list[Stretch], names: list[str]) -> list[np.ndarray]:
    """Return the data, which may share memory with the user's."""
    return [read_checked(part, names, 0, part.n_times) for part in stretches]


def _common_rate(rates: list[float]) -> float:
    if not np.allclose(rates, rates[0]):
        raise ValueError(
            f"The data have rates from {min(rates):g} to {max(rates):g} Hz. Resample "
            "them to one."
        )
    return float(rates[0])


def resolve_groups(groups: dict[Any, Any], names: list[str]) -> dict[str, list[str]]:
    """Return the signals' names of groups that hold names or indices."""
    resolved, known = {}, set(names)
    for key, group in groups.items():
        is_one = isinstance(group, str) or not isinstance(group, Iterable)
        members = []
        for member in [group] if is_one else group:
            if isinstance(member, str):
                if member not in known:
                    raise ValueError(
                        f"{key!r} holds {member!r}, which is not among the signals "
                        f"({name_some(names)}). Those of an array go by their indices."
                    )
                members.append(str(member))
                continue
            index = check_int(f"A signal of {key!r} that is no name", member, 0)
            if index < len(names):
                members.append(names[member])
            else:
                raise ValueError(
                    f"{key!r} holds the index {member}, but there are {len(names)} "
                    "signals. An array has the shape (n_epochs, n_signals, n_times)."
                )
        if not members:
            raise ValueError(f"{key!r} is empty. Give it at least one signal.")
        resolved[str(key)] = members
    check_distinct([name for group in resolved.values() for name in group])
    return resolved


def check_distinct(names: Sequence[str]) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(
            f"The groups overlap or repeat: {name_some(repeated)} occurs more than "
            "once. Give each signal to one group, and each group a name of its own."
        )


def consecutive_rows(sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """Return the rows of nodes whose signals follow each other."""
    ends = np.cumsum(list(sizes.values()), dtype=int)
    return {key: np.arange(end - sizes[key], end) for key, end in zip(sizes, ends)}
