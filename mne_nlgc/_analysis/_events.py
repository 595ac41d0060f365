"""The trials of a recording that is read from a file, and their contrast."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._prepare._breaks import marks_break
from .._results._contrast import NetworkContrast
from .._utils._checks import check_choice
from .._utils._wording import name_some
from ._flow import compute_flow


def choose_trials(
    recordings: dict[Path, Any], events: Sequence[str], epoch: Sequence[float] | None
) -> list[Any]:
    """Return the recordings, cut into epochs if ``epoch`` gives their start and end.

    Only the ``events`` are kept, by name or tag; or all, if there are none.
    """
    for path, inst in recordings.items():
        is_cut = isinstance(inst, mne.BaseEpochs)
        if is_cut and epoch:
            raise ValueError(f"{path} holds epochs already. Crop them with tmin, tmax.")
        if events and not (is_cut or epoch):
            raise ValueError(
                f"{path} is a raw recording. To choose events, give an epoch too: its "
                "start and its end in s."
            )
    if epoch:
        return _cut(recordings, events, *epoch)
    return [
        _select(inst, events, str(path)) if events else inst
        for path, inst in recordings.items()
    ]


def compute_contrast(
    insts: list[Any],
    forward: mne.Forward | None,
    noise_cov: mne.Covariance | None,
    *,
    contrast: Sequence[Sequence[str]],
    measure: Any = "coupling",
    pairs: Any = None,
    **options: Any,
) -> NetworkContrast:
    """Fit the flow to all trials, and compare two lists of conditions."""
    check_choice("measure", measure, ("flow", "coupling"))
    if not all(isinstance(inst, mne.BaseEpochs) for inst in insts):
        raise ValueError("A contrast needs trials. Give an epoch: its start and end.")
    test = {k: options[k] for k in ("n_permutations", "random_state") if k in options}
    shared = {k: options[k] for k in ("channel_delays", "verbose") if k in options}
    options["n_permutations"] = 0
    flow = compute_flow(insts, forward, noise_cov, **options)
    trials = flow.apply(insts, measure=measure, **shared)
    try:
        result = trials.compare(*map(list, contrast), pairs=pairs, **test)
    except KeyError as error:
        raise ValueError(error.args[0]) from None
    result.measure = f"{trials.measure}, {' minus '.join(map('+'.join, contrast))}"
    return result


def _select(epochs: mne.BaseEpochs, events: Sequence[str], name: str) -> Any:
    try:
        return epochs[list(events)]
    except KeyError:
        raise _no_event(name, events, list(epochs.event_id)) from None


def _no_event(name: str, events: Sequence[str], known: list[str]) -> ValueError:
    only = f"only {name_some(known, 20)}" if known else "and no annotation or trigger"
    return ValueError(f"{name} has no event {name_some(events)}, {only}.")


def _cut(
    raws: dict[Path, Any], events: Sequence[str], tmin: float, tmax: float
) -> list[mne.Epochs]:
    """Return each run's epochs. A name has the same code in all of them."""
    found = {path: _events_of(raw) for path, raw in raws.items()}
    known = sorted({name for own in found.values() for _, name in own})
    names = [] if events else known
    for event in events:
        try:
            names += mne.event.match_event_names(known, [event])
        except KeyError:
            raise _no_event(" + ".join(map(str, raws)), [event], known) from None
    runs = []
    for path, own in found.items():
        if not (kept := sorted(each for each in own if each[1] in names)):
            raise _no_event(str(path), events, sorted({name for _, name in own}))
        if len(dict(kept)) < len(kept):
            raise ValueError(
                f"{path} has two kinds of event at the same time. Choose one of them."
            )
        codes = {name: known.index(name) + 1 for _, name in kept}
        table = np.array([(sample, 0, codes[name]) for sample, name in kept])
        runs.append(
            mne.Epochs(raws[path], table, codes, tmin, tmax, baseline=None, proj=False)
        )
    return runs


def _events_of(raw: mne.io.BaseRaw) -> set[tuple[int, str]]:
    """Return the sample and name of each annotation, or else of each trigger."""
    names = {str(name) for name in raw.annotations.description if not marks_break(name)}
    if names:
        codes = {name: code for code, name in enumerate(names)}
        events = mne.events_from_annotations(raw, codes, regexp=None)[0]
        return {(sample, list(codes)[code]) for sample, _, code in events}
    events = mne.find_events(raw, shortest_event=1) if "stim" in raw else []
    return {(sample, str(code)) for sample, _, code in events}
