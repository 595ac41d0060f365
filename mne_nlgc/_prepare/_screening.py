"""Channels that are not what they claim, and caps that do not match their data.

Both are judged by the covariance that the head model expects between the channels.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import mne
import numpy as np
from scipy import linalg, signal

from .._anatomy._montage import standard_positions
from .._core.runtime._threads import single_thread
from .._utils._logging import warn
from .._utils._wording import name_some
from ._positions import locations
from ._segments import Stretch

_NOT_BRAIN = re.compile(
    r"eog|e[ck]g|emg|(?<![a-z])([lr]oc|[hv]eo[lru]?|[ils]o\d|eyes?|chin|resp)(?![a-z])",
    re.IGNORECASE,
)
_FAULT = (
    "far from what the other channels predict, as with a wrong unit or gain, or a "
    "signal that is not the brain's"
)
_BAND = (2.0, 25.0)  # Hz; above drift, and below most of the muscles' power
_SLOW = 4.0  # Hz, below which blinks have their power
_N_WINDOWS = 120  # of a second, spread over a recording
_MIN_CHANNELS = 8  # of one type; fewer cannot predict each other
_MIN_CAP = 16  # electrodes; with fewer, a shuffled cap can fit by chance
_NOISE = 0.05  # share of a channel's variance that is taken to be its own
_TOO_LARGE = 7.0  # times the next channel; noisy ones in real EEG had up to 4.7
_AMPLIFIED = 4.0  # the same for one that is no noise; real EEG had under 3
_SHARED = 0.4  # of a channel's power, found in the others; noisy ones had under 0.2
_PEAKED = 11.0  # peak over mean power in a window; real EEG had 9 at most, an ECG 13
_TOO_SMALL = 20.0  # times under the next; a reference's neighbours are not so quiet
_ROUNDING = 1e-10  # of the usual amplitude, under which a channel is flat
_STRUCTURE = 0.2  # root mean square correlation that sensor noise does not reach
_AGREEMENT = 0.35  # with the model's correlations; real EEG had 0.58 to 0.93
_BLINKS = 6.0  # times the usual slow power, and times the bursts at the forehead


@single_thread()
def screen_channels(
    stretches: Sequence[Stretch],
    channels: dict[str, str],
    gain: np.ndarray,
    info: mne.Info,
) -> np.ndarray:
    """Return a mask of the channels to keep, and warn of the rest and of a wrong cap.

    ``gain`` has a row for each of ``channels``, and ``info`` is the forward model's.
    """
    names, types = np.array(list(channels)), np.array(list(channels.values()))
    mistyped = (types == "eeg") & [bool(_NOT_BRAIN.search(name)) for name in names]
    faulty, expected = np.zeros(len(names), bool), gain @ gain.T
    for run, (freqs, spectra) in enumerate(_run_spectra(stretches)):
        faulty |= _out_of_scale(spectra, np.where(mistyped, "misc", types), expected)
        eeg = (types == "eeg") & ~mistyped & ~faulty
        if run == 0 and eeg.sum() >= _MIN_CAP:
            data = spectra[eeg] - spectra[eeg].mean(axis=0)
            _check_order(data, gain[eeg] - gain[eeg].mean(axis=0))
            if 2 * len(standard_positions(cap := list(names[eeg]))) < len(cap):
                _check_front(data[..., freqs <= _SLOW], locations(info, cap))
    if mistyped.any():
        warn(
            f"Leaving out {name_some(list(names[mistyped]), 20)}: typed as EEG, but "
            "named after the eyes, heart or muscles. Use inst.set_channel_types."
        )
    if faulty.any():
        warn(
            f"Leaving out {name_some(list(names[faulty]), 20)}: {_FAULT}. Correct "
            "them, or add them to info['bads']."
        )
    return ~(mistyped | faulty)


@single_thread()
def check_scales(stretches: Sequence[Stretch], channels: dict[str, str]) -> None:
    """Warn of channels that are out of scale, in data from which none may be left out.

    Without a head model, each channel is predicted by the mean of the others at most.
    """
    names, types = np.array(list(channels)), np.array(list(channels.values()))
    faulty = np.zeros(len(names), bool)
    for _, spectra in _run_spectra(stretches):
        faulty |= _out_of_scale(spectra, types, np.eye(len(names)))
    if faulty.any():
        warn(
            f"The filters need {name_some(list(names[faulty]), 20)}, which in these "
            f"data are {_FAULT}. Correct them, or fit again without them."
        )


def _run_spectra(
    stretches: Sequence[Stretch],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield `_window_spectra` of each recording that has frequencies in the band."""
    for run in sorted({stretch.run for stretch in stretches}):
        freqs, spectra = _window_spectra([s for s in stretches if s.run == run])
        if len(freqs):
            yield freqs, spectra


def _window_spectra(stretches: Sequence[Stretch]) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, and Fourier coefficients (n_channels, n_windows, n_freqs)."""
    sfreq = stretches[0].sfreq
    size = max(min(round(sfreq), max(stretch.n_times for stretch in stretches)), 1)
    windows = [
        (stretch, round(start))
        for stretch in stretches
        for start in np.linspace(0, stretch.n_times - size, stretch.n_times // size)
    ]
    chosen = np.linspace(0, len(windows) - 1, min(len(windows), _N_WINDOWS)).round()
    freqs = np.fft.rfftfreq(size, 1 / sfreq)
    inside = (_BAND[0] <= freqs.round()) & (freqs.round() <= _BAND[1])
    spectra, taper = [], signal.windows.hann(size)
    for stretch, start in (windows[int(index)] for index in chosen):
        data = stretch.read(start, start + size).astype(float)
        data = signal.detrend(data - data[:, :1])  # which leaves a constant exactly 0
        spectra.append(np.fft.rfft(taper * data)[:, inside])
    return freqs[inside], np.stack(spectra, axis=1)


def _amplitudes(spectra: np.ndarray) -> np.ndarray:
    """Return each channel's amplitude in its median window, which no blink moves."""
    return np.median(np.linalg.norm(spectra, axis=2), axis=1)


def _out_of_scale(
    spectra: np.ndarray, types: np.ndarray, model: np.ndarray
) -> np.ndarray:
    """Return a mask of the MEG and EEG channels that are too large or too small."""
    found, variances = np.zeros(len(types), bool), np.diag(model)
    for kind in ("mag", "grad", "eeg"):
        rows = np.flatnonzero((types == kind) & (variances > 0))
        if len(rows) >= _MIN_CHANNELS:
            own = model[np.ix_(rows, rows)]
            found[rows[_too_large(spectra[rows], own, kind == "eeg")]] = True
            rows = rows[~found[rows]]
            sizes = _amplitudes(spectra[rows]) / np.sqrt(variances[rows])
            found[rows[_too_small(sizes)]] = True
    return found


def _too_large(spectra: np.ndarray, model: np.ndarray, is_eeg: bool) -> list[int]:
    """Return the channels without which the rest predict each other far better.

    The brain's fields are smooth, so they leave no wide gap between one channel's error
    of prediction and the next. No EEG reference changes these errors. An error
    that has a spike in most seconds, and that no other channel shares, is a heart's.
    """
    precision = np.linalg.inv(model + _NOISE * np.diag(np.diag(model)))
    if is_eeg:  # any signal may be common to all channels
        common = precision.sum(axis=0)
        precision -= np.outer(common, common) / common.sum()
        middle = np.median(spectra.real, axis=0) + 1j * np.median(spectra.imag, axis=0)
        spectra = spectra - middle
    errors, rows = np.tensordot(precision, spectra, 1), np.arange(len(spectra))
    sizes = _amplitudes(spectra) / np.sqrt(np.diag(model))
    removed, worst, peaked = [], [], []
    for _ in range(np.count_nonzero(sizes) // 2 + 1):
        scores = _amplitudes(errors) / np.sqrt(np.diag(precision))
        # A large channel spoils its neighbours' predictions too, but not their size.
        index = np.argmax(scores * sizes[rows])
        removed.append(rows[index])
        worst.append(scores.max())
        if is_eeg and _peakedness(errors[index]) > _PEAKED:
            peaked.append(rows[index])
        rest = rows != rows[index]
        weights = precision[rest, index] / precision[index, index]
        errors = errors[rest] - weights[:, None, None] * errors[index]
        precision = precision[rest][:, rest] - np.outer(weights, precision[index, rest])
        rows = rows[rest]
    counts = [
        count
        for count, (before, after) in enumerate(pairwise(worst), 1)
        if before > _TOO_LARGE * after
        or (
            before > _AMPLIFIED * after
            and _shared(spectra[removed[count - 1]], spectra[rows]) > _SHARED
        )
    ]
    hearts = [row for row in peaked if _shared(spectra[row], spectra[rows]) < _SHARED]
    return removed[: max(counts, default=0)] + hearts


def _peakedness(spectra: np.ndarray) -> float:
    """Return the envelope's peak over its mean power, in a channel's median window."""
    power = np.abs(np.fft.ifft(spectra, 2 * spectra.shape[1])) ** 2
    mean = power.mean(axis=1).clip(np.finfo(float).tiny)
    return np.median(power.max(axis=1) / mean)


def _too_small(sizes: np.ndarray) -> np.ndarray:
    """Return the channels that lie under a wide gap in amplitude, but are not flat.

    In another reference than it was recorded with, such a channel is like a true one.
    """
    n_flat = np.sum(sizes <= _ROUNDING * np.median(sizes))
    rising = np.argsort(sizes)[n_flat : len(sizes) // 2 + 1]
    gaps = np.flatnonzero(sizes[rising[1:]] > _TOO_SMALL * sizes[rising[:-1]])
    return rising[: gaps.max(initial=-1) + 1]


def _shared(channel: np.ndarray, others: np.ndarray) -> float:
    """Return the share of a channel's power that a regression on others explains."""
    target, others = (
        np.ascontiguousarray(each - others.mean(axis=0)).view(float)
        for each in (channel, others)
    )
    basis = linalg.orth(others.reshape(len(others), -1).T)
    explained = np.sum((target.ravel() @ basis) ** 2) / np.sum(target**2)
    return explained - basis.shape[1] / len(basis)  # less what chance explains


def _check_order(spectra: np.ndarray, gain: np.ndarray) -> None:
    """Warn if electrodes that record alike are not those that the model has close."""
    ours, theirs = (_correlations(each) for each in (spectra, gain))
    chance = _STRUCTURE + (spectra[0].size) ** -0.5
    has_structure = np.sqrt(np.mean(ours**2)) > chance
    if has_structure and np.corrcoef(ours, theirs)[0, 1] < _AGREEMENT:
        warn(
            "The EEG does not match its montage: the electrodes that record alike are "
            "not neighbours on this cap. The links would lie in wrong places. Check "
            "the montage, and the order and names of the channels."
        )


def _correlations(rows: np.ndarray) -> np.ndarray:
    """Return the correlation of each pair of channels, whose means are zero."""
    rows = rows.reshape(len(rows), -1)
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(float).tiny)
    return (rows @ rows.conj().T).real[np.triu_indices(len(rows), 1)]


def _check_front(slow: np.ndarray, positions: np.ndarray) -> None:
    """Warn if the bursts of slow power, which are blinks, lie away from the face."""
    power = np.sum(np.abs(slow) ** 2, axis=2)
    usual = np.median(power, axis=1)
    bursts = power.mean(axis=1) - usual
    x, y = positions[:, :2].T
    sides = {"front": y, "back": -y, "left": -x, "right": x}
    rims = {side: np.argsort(at)[-(len(at) // 10 + 2) :] for side, at in sides.items()}
    sizes = {side: np.median(bursts[rim]) for side, rim in rims.items()}
    side = max(sizes, key=lambda side: sizes[side])
    if sizes[side] > _BLINKS * max(sizes["front"], np.median(usual)):
        warn(
            f"What looks like blinks lies at the {side} of the cap, so the montage may "
            "be turned. Its x must point to the right ear, and its y to the nose."
        )
