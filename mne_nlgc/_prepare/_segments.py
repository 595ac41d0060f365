"""From Raw, Epochs and Evoked to unbroken stretches of data."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import mne
import numpy as np

from .._core._delays import Alignment
from .._utils._checks import check_memory, check_number, check_real_array
from .._utils._logging import logger, warn
from .._utils._wording import count, name_some
from ._breaks import clean_spans, joins_in_trials
from ._names import match_names
from ._resample import centred_start, resample, resampled_length

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretch:
    """Data that no bad span or join interrupts, not yet read."""

    #: ``read(start, stop)`` returns those samples, shape (n_channels, stop - start).
    read: Callable[[int, int], np.ndarray]
    n_times: int  # the number of samples
    sfreq: float  # their rate in Hz
    tmin: float = 0.0  # time of the first sample in s, as in ``inst.times``
    #: Time of the first sample in s by the amplifier's clock, if that is known.
    onset: float | None = None
    place: str = ""  # which trial or recording this is, for messages
    #: Equal for trials that share an evoked response; None for continuous data.
    condition: tuple[int, int] | None = None
    run: int = 0  # which of a list of recordings this is from
    trial: int | None = None  # which of its epochs, if it has any
    #: A mask of channels and the `Alignment` that brings them into step, for each group
    #: that needs one. Loading applies them; ``read`` does not.
    alignments: tuple[tuple[np.ndarray, Alignment], ...] = ()

    def first_new_sample(self, sfreq: float) -> float:
        """Return by how many s the first sample at the rate ``sfreq`` follows tmin.

        Trials keep their times. Other data lose equally much at both ends, so that
        reversing them in time changes nothing else.
        """
        if self.condition is not None:
            return 0.0
        return centred_start(self.n_times, self.sfreq, sfreq)

    def part(self, start: int, stop: int) -> "Stretch":
        """Return the stretch of the samples from ``start`` to ``stop``."""
        return replace(
            self,
            read=lambda first, last: self.read(start + first, start + last),
            n_times=stop - start,
            tmin=self.tmin + start / self.sfreq,
            onset=None if self.onset is None else self.onset + start / self.sfreq,
        )


def as_list(inst: Any) -> list[Any]:
    """Return one recording or several as a list, without checking them."""
    return list(inst) if isinstance(inst, list | tuple) else [inst]


def list_instances(inst: Any) -> list[Instance]:
    """Return the recordings in ``inst``, which is one or a list of them."""
    instances = as_list(inst)
    if not instances:
        raise ValueError("inst is an empty list. Pass at least one Raw or Epochs.")
    for item in instances:
        if not isinstance(item, Instance):
            raise TypeError(
                "inst must be Raw, Epochs or Evoked, or a list of them, got "
                f"{type(item).__name__}. The order is (inst, forward, noise_cov); "
                "arrays go to compute_nlgc_array, and files must be read first."
            )
    if any(isinstance(item, mne.Evoked) for item in instances):
        warn(
            "An Evoked is an average, which has lost the ongoing activity that Granger "
            "causality is estimated from: a difference in latency will look like a "
            "link. Pass the Epochs instead."
        )
    return instances


def find_stretches(
    instances: Sequence[Instance],
    ch_names: Sequence[str],
    tmin: float | None,
    tmax: float | None,
) -> list[Stretch]:
    """Return the trials, and what lies between the bad spans and joins of a Raw."""
    stretches: list[Stretch] = []
    for number, inst in enumerate(instances):
        index = match_names(ch_names, inst.ch_names)
        if missing := [name for name in ch_names if name not in index]:
            raise ValueError(
                f"The data lack the channels {name_some(missing)}. Pass a recording "
                "with the channels that were analysed."
            )
        picks = np.array([index[name] for name in ch_names])
        start, stop = _time_window(inst, tmin, tmax)
        place = f" of recording {number}" if len(instances) > 1 else ""
        if isinstance(inst, mne.io.BaseRaw):
            found = _raw_stretches(inst, picks, start, stop, place)
        else:
            found = _trials(inst, picks, start, stop, place, number)
        stretches += [replace(stretch, run=number) for stretch in found]
    if not stretches:
        raise ValueError(
            "No samples are left: every epoch was dropped, or BAD annotations cover "
            "all the data. Check the annotations, the drop log, tmin and tmax."
        )
    return stretches


def drop_short(stretches: list[Stretch], sfreq: float, minimum: int) -> list[Stretch]:
    """Return the stretches that have ``minimum`` samples at the rate ``sfreq``."""
    lengths = [resampled_length(s.n_times, s.sfreq, sfreq) for s in stretches]
    if max(lengths) < minimum:
        raise ValueError(
            "Too few samples: the longest trial or unbroken stretch has "
            f"{max(lengths)} at {sfreq:g} Hz, and each needs at least {minimum} "
            f"({minimum / sfreq:.3g} s). Use longer trials, a wider tmin and tmax, a "
            "lower order, or a higher model rate: sfreq (model_sfreq for arrays) can "
            f"be up to {min(s.sfreq for s in stretches):g}."
        )
    kept = [s for s, length in zip(stretches, lengths) if length >= minimum]
    if n_short := len(stretches) - len(kept):
        logger.info(f"Leaving out {n_short} stretches of under {minimum} samples")
    return kept


def load_stretches(
    stretches: Sequence[Stretch], ch_names: Sequence[str], sfreq: float
) -> list[np.ndarray]:
    """Read, check, resample, centre and align each stretch."""
    n_times = sum(s.n_times * sfreq / s.sfreq for s in stretches)
    check_memory(
        2 * 8 * len(ch_names) * n_times,
        f"A recording of {len(ch_names)} channels and {n_times:.0f} samples",
        "Lower sfreq or fmax, or choose a part with tmin and tmax.",
    )
    segments = []
    for stretch in stretches:
        read = partial(read_checked, stretch, ch_names)
        shape = len(ch_names), stretch.n_times
        begin = stretch.first_new_sample(sfreq)
        segment = resample(read, shape, stretch.sfreq, sfreq, begin)
        mean = segment.mean(axis=1, keepdims=True)
        segment -= mean
        # Of a constant, only rounding error is left, which must not pass for a signal.
        segment[np.ptp(segment, axis=1) <= 1e-13 * np.abs(mean[:, 0])] = 0
        for rows, alignment in stretch.alignments:
            segment[rows] = alignment.apply(segment[rows], sfreq)
        segments.append(segment)
    return segments


def array_stretch(data: np.ndarray, sfreq: float, **details: Any) -> Stretch:
    """Return the stretch of an array of shape (n_channels, n_times)."""
    return Stretch(
        read=lambda start, stop: data[:, start:stop],
        n_times=data.shape[1],
        sfreq=sfreq,
        **details,
    )


def read_checked(
    stretch: Stretch, ch_names: Sequence[str], start: int, stop: int
) -> np.ndarray:
    """Return part of a stretch as it is, or raise if it is not real and finite."""
    data = check_real_array("The data", stretch.read(start, stop))
    if not np.isfinite(data).all():
        sample, channel = np.argwhere(~np.isfinite(data.T))[0]
        value = "NaN" if np.isnan(data[channel, sample]) else "an infinite value"
        time = stretch.tmin + (start + sample) / stretch.sfreq
        raise ValueError(
            f"Channel {ch_names[channel]!r} holds {value} at {time:.3f} s"
            f"{stretch.place}. Cover such samples with a BAD annotation (see "
            "mne.preprocessing.annotate_nan), drop the epoch, or mark the channel as "
            "bad."
        )
    return data


def _time_window(
    inst: Instance, tmin: float | None, tmax: float | None
) -> tuple[int, int]:
    """Return the samples from ``tmin`` to ``tmax``, both included, as a range."""
    sfreq = inst.info["sfreq"]
    if isinstance(inst, mne.io.BaseRaw):
        first, n_times = 0.0, int(inst.n_times)
    else:
        first, n_times = inst.times[0], len(inst.times)
    if isinstance(inst, mne.EpochsArray) and len(inst):
        # A tmin between two samples can give it a time more than it has samples.
        n_times = inst.get_data(item=0, verbose="error").shape[-1]
    last = first + (n_times - 1) / sfreq
    ends = []
    for name, time, default in (("tmin", tmin, first), ("tmax", tmax, last)):
        time = default if time is None else check_number(name, time)
        ends.append(round((time - first) * sfreq))
        if not 0 <= ends[-1] <= n_times:
            raise ValueError(
                f"{name}={time:g} s lies outside the data, which run from {first:g} to "
                f"{last:g} s."
            )
    if ends[0] >= ends[1] and (tmin, tmax) != (None, None):
        raise ValueError(f"tmin must be before tmax, got {tmin=} and {tmax=}.")
    return ends[0], min(ends[1] + 1, n_times)


def _raw_stretches(
    raw: mne.io.BaseRaw, picks: np.ndarray, start: int, stop: int, place: str
) -> Iterator[Stretch]:
    def read(offset: int, first: int, last: int) -> np.ndarray:
        return raw.get_data(picks, offset + first, offset + last, verbose="error")

    sfreq = raw.info["sfreq"]
    for first, last in clean_spans(raw, start, stop):
        # An annotation in seconds can miss a blanked sample at either end by rounding.
        if first > start and not np.isfinite(read(first, 0, 1)).all():
            first += 1
        if last < stop and not np.isfinite(read(last, -1, 0)).all():
            last -= 1
        if first < last:
            yield Stretch(
                read=partial(read, first),
                n_times=last - first,
                sfreq=sfreq,
                tmin=first / sfreq,
                onset=raw.first_time + first / sfreq,
                place=place,
            )


def _trials(
    inst: mne.BaseEpochs | mne.Evoked,
    picks: np.ndarray,
    start: int,
    stop: int,
    place: str,
    number: int,
) -> Iterator[Stretch]:
    sfreq, tmin = inst.info["sfreq"], float(inst.times[start])
    if isinstance(inst, mne.Evoked):
        yield array_stretch(inst.data[picks, start:stop], sfreq, tmin=tmin, place=place)
        return
    if not inst.preload:
        # Reading lazy epochs applies their rejection limits to the object itself.
        inst = inst.copy().drop_bad(verbose="error")
    trials = _TrialReader(inst, picks, start)
    joins = joins_in_trials(inst, start, stop)
    n_broken = sum(map(bool, joins))
    # The pieces of a trial keep its evoked response, so a few are better left out.
    split = n_broken > len(joins) / 4
    if n_broken:
        logger.info(
            f"{'Splitting' if split else 'Leaving out'} {count(n_broken, 'epoch')} "
            "with a break in time"
        )
    onsets = _event_times(inst) + tmin
    for index, code in enumerate(inst.events[:, 2]):
        trial = Stretch(
            read=partial(trials.read, index),
            n_times=stop - start,
            sfreq=sfreq,
            tmin=tmin,
            onset=float(onsets[index]),
            place=f" in epoch {index}{place}",
            condition=(number, int(code)),
            trial=index,
        )
        if not joins[index]:
            yield trial
        elif split:
            for span in pairwise([0, *joins[index], trial.n_times]):
                yield replace(trial.part(*span), condition=None)


def _event_times(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return the events in s; they count samples at the rate before any resampling."""
    samples = epochs.events[:, 0]
    if not samples.any():
        return np.zeros(len(samples))
    # MNE shows that rate only in how it places an annotation within an epoch.
    row = int(np.abs(samples).argmax())
    with mne.use_log_level("error"):
        probe = epochs[row].set_annotations(mne.Annotations(-1e7, 2e7, "clock"))
    (((onset, *_),),) = probe.get_annotations_per_epoch()
    return samples * (probe.annotations.onset[0] - onset) / samples[row]


class _TrialReader:
    """Reads epochs in batches, since each request to MNE has a fixed cost."""

    def __init__(self, epochs: mne.BaseEpochs, picks: np.ndarray, start: int) -> None:
        self.epochs, self.picks, self.start = epochs, picks, start
        self.size = math.ceil(2**21 / len(epochs.times) / len(epochs.ch_names))
        self.number, self.batch = -1, np.empty(0)

    def read(self, index: int, first: int, last: int) -> np.ndarray:
        number, row = divmod(index, self.size)
        if number != self.number:
            item = slice(number * self.size, (number + 1) * self.size)
            self.batch = self.epochs.get_data(item=item, copy=False, verbose="error")
            self.number = number
        return self.batch[row][self.picks, self.start + first : self.start + last]
