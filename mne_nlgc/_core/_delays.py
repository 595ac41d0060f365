"""Channels that are out of step, as an amplifier's sampling or its filters leave them.

Independent sources have a real cross-spectrum, however they are mixed. A phase in one
channel turns its cross-spectra, for every source alike. So the phases are those that
make the whitened cross-spectra most nearly real, by a fixed number of Gauss-Newton
steps. They are a delay for each channel, and a free curve for the few that need one.

A reference, a projector, ICA or interpolation subtracts a signal from channels that are
still out of step. Either its field is known, or its filter is, as a direction in which
the data are empty. The other is fitted too, so that the subtraction can be undone
before the channels are aligned, and done again after.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, linalg

BAND = (2.0, 45.0)  # Hz; above drift and below the mains
_BIN_WIDTH = 2.5  # Hz, over which a delay hardly changes the phase
_MIN_BINS = 5
_VALUES = 3  # independent ones a dimension in each bin, so that it can be inverted
_MIN_DIMENSIONS = 8  # with fewer, delays can imitate a link between two sources
_GAP = 100.0  # between two eigenvalues, below which directions hold only rounding
_DELAY_STEPS, _PHASE_STEPS, _REWEIGHTINGS = 12, 4, 2
_DAMPING = 0.5  # of the steps in what was subtracted, whose curvature is approximate
#: Standard deviations of the priors on a delay in s, on a phase in radians, and on a
#: weight of what was subtracted. A channel beside the reference says little itself.
_DELAY_PRIOR, _PHASE_PRIOR, _WEIGHT_PRIOR = 1e-3, 0.3, 0.6
#: F ratios between which the delays and the curves fade in, so that neither sets in
#: at once. The brain's own lags stay below.
_FADE = (0.7, 1.3)
_MAX_LINKS = 2  # that are left out of those ratios, in each bin
_OVERDISPERSION = 2.0  # of the scores of the phases, from lags in the brain
_CUT_OFFS = np.array([3.0, 10.0, 30.0])  # Hz, of filters whose phases span the curves
_MARGIN = 500  # samples by which a segment is mirrored at each end


class CannotJudgeError(ValueError):
    """The data cannot show whether their channels are delayed."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Alignment:
    """A filter that brings channels into step: ``after @ turn @ before``."""

    delays: np.ndarray  # (n_channels,): how late each channel is, in s
    freqs: np.ndarray  # (n_freqs,): in Hz
    #: (n_freqs, n_channels): by how much more each channel lags at each frequency, in
    #: radians.
    phases: np.ndarray
    basis: np.ndarray  # (n_channels, n_dims): Orthonormal; what the data span
    #: (n_channels, n_dims): Restores, as far as the data predict it, what was
    #: subtracted along known fields.
    before: np.ndarray
    after: np.ndarray  # (n_dims, n_channels): subtracts all again

    def overall_delays(self) -> np.ndarray:
        """Return the plain delays that come closest to the whole correction."""
        omega = 2 * np.pi * self.freqs
        return self.delays + omega @ self.phases / (omega @ omega)

    def apply_fourier(self, fourier: np.ndarray, freqs: np.ndarray) -> np.ndarray:
        """Return aligned coefficients, shape (n_freqs, n_channels, n_windows)."""
        fourier = _times(self.before @ self.basis.T, fourier)
        fourier *= np.exp(1j * self._angles(freqs, slice(None)).T)[..., None]
        return _times(self.basis @ self.after, fourier)

    def apply(self, data: np.ndarray, sfreq: float) -> np.ndarray:
        """Return aligned data, shape (n_channels, n_times)."""
        data, n_times = self.before @ self.basis.T @ data, data.shape[1]
        margin = min(n_times - 1, _MARGIN)
        size = fft.next_fast_len(n_times + 2 * margin, real=True)
        freqs = fft.rfftfreq(size, 1 / sfreq)
        mirrored = np.pad(np.arange(n_times), margin, "reflect")
        fade = np.pad(np.ones(n_times), margin, "linear_ramp")
        for row in range(0, len(data), 32):  # bounds the memory
            rows = slice(row, row + 32)
            turned = fft.rfft(data[rows, mirrored] * fade, size)
            turned *= np.exp(1j * self._angles(freqs, rows))
            data[rows] = fft.irfft(turned, size)[:, margin : margin + n_times]
        return self.basis @ self.after @ data

    def _angles(self, freqs: np.ndarray, rows: slice) -> np.ndarray:
        curves = np.pad(self.phases[:, rows], ((1, 0), (0, 0)))  # 0 at 0 Hz
        phases = [np.interp(freqs, np.append(0, self.freqs), own) for own in curves.T]
        return 2 * np.pi * np.outer(self.delays[rows], freqs) + phases


def plain_alignment(delays: np.ndarray) -> Alignment:
    """Return the filter that only moves each channel, as if none had been mixed."""
    same = np.eye(len(delays))
    return Alignment(
        delays=delays,
        freqs=np.ones(1),
        phases=np.zeros((1, len(delays))),
        basis=same,
        before=same,
        after=same,
    )


class TimingFit:
    """The timing of channels, from cross-spectra (n_freqs, n, n) of ``count`` windows.

    Anything may have been subtracted along ``fields`` (n, n_fields), and no result
    depends on what. Raises `CannotJudgeError` if the data are too few.
    """

    def __init__(
        self, freqs: np.ndarray, spectra: np.ndarray, count: float, fields: np.ndarray
    ) -> None:
        self._fields = linalg.orth(fields, rcond=1e-5) if fields.size else fields
        basis, self._empty = _split_span(spectra.real.sum(axis=0), self._fields)
        n_dims, n_lost = basis.shape[1], len(basis) - basis.shape[1]
        n_values = count * len(freqs) / _VALUES
        if len(basis) - self._fields.shape[1] < _MIN_DIMENSIONS:
            raise CannotJudgeError("there are too few channels")
        if min(n_values / len(basis), len(freqs)) < _MIN_BINS:
            raise CannotJudgeError("the data are too short, or their band too narrow")
        if n_dims < max(_MIN_DIMENSIONS, n_lost):
            raise CannotJudgeError(f"their rank is only {n_dims}")
        n_bins = min(n_values / len(basis), max(np.ptp(freqs) / _BIN_WIDTH, _MIN_BINS))
        bins = np.array_split(np.arange(len(freqs)), min(int(n_bins), len(freqs)))
        pooled = np.array([spectra[own].mean(axis=0) for own in bins])
        self._spectra = basis.T @ pooled @ basis
        self._start = Alignment(
            delays=np.zeros(len(basis)),
            freqs=np.array([freqs[own].mean() for own in bins]),
            phases=np.zeros((len(bins), len(basis))),
            basis=basis,
            before=basis,
            after=basis.T,
        )

    def with_delays(self, delays: np.ndarray) -> Alignment:
        """Return the alignment for known delays in s."""
        alignment = replace(self._start, delays=delays)
        for _ in range(_DELAY_STEPS):
            alignment = self._unmix(alignment, _Residual(alignment, self._spectra))
        return alignment

    def fit_delays(self) -> tuple[Alignment, float]:
        """Return plain delays of zero mean, and their weight: 0 if they are noise."""
        alignment = self._start
        omega = 2 * np.pi * alignment.freqs
        first = residual = _Residual(alignment, self._spectra)
        for _ in range(_DELAY_STEPS):
            slopes, curvatures = residual.normal_equations()
            curvature = np.tensordot(omega**2, curvatures, 1)
            slope = omega @ slopes + curvature @ alignment.delays
            prior = np.eye(len(slope)) / _DELAY_PRIOR**2
            delays = np.linalg.solve(curvature + prior, slope)
            alignment = self._unmix(alignment, residual)
            alignment = replace(alignment, delays=delays - delays.mean())
            residual = _Residual(alignment, self._spectra)
        # The median, since a lag in the brain does not act at most frequencies.
        ratio = np.median(residual.gain_over(first))
        return alignment, float(np.interp(ratio, _FADE, (0, 1)))

    def fit(self) -> Alignment | None:
        """Return the whole correction, or None if the channels are in step."""
        alignment, weight = self.fit_delays()
        alignment = _between(self._start, alignment, weight)
        first = residual = _Residual(alignment, self._spectra)
        curved, variances = alignment, np.full(len(alignment.delays), _PHASE_PRIOR**2)
        for _ in range(_PHASE_STEPS):
            slopes, curvatures = residual.normal_equations()
            slopes += np.matvec(curvatures, curved.phases)
            phases, variances = _sparse_phases(
                curved.freqs, slopes, curvatures, variances
            )
            curved = replace(self._unmix(curved, residual), phases=phases)
            residual = _Residual(curved, self._spectra)
        share = np.interp(residual.gain_over(first).mean(), _FADE, (0, 1))
        return _between(alignment, curved, share) if weight or share else None

    def _unmix(self, alignment: Alignment, residual: "_Residual") -> Alignment:
        """Take a step in what was subtracted from the channels."""
        before, after, basis = alignment.before, alignment.after, alignment.basis
        error, precision, real = residual.error, residual.precision, residual.real
        noise = residual.noise[:, None, None]
        if (fields := self._fields).size:
            leaks = after @ (residual.turn.imag[:, :, None] * fields)
            slopes, left = -leaks.mT @ error @ real, leaks.mT @ precision @ leaks
            weights = _descend(fields.T @ before, slopes / noise, left / noise, real)
            before = basis + fields @ weights
        if (empty := self._empty).size:
            leaks = empty.T @ np.ascontiguousarray(residual.cross.imag)
            slopes, left = leaks @ error, leaks @ precision @ leaks.mT
            weights = (after @ empty).T
            weights = _descend(weights, slopes / noise, left / noise, precision)
            after = basis.T + weights.T @ empty.T
        return replace(alignment, before=before, after=after)


class _Residual:
    """The imaginary part that an alignment leaves. Arrays have a first axis of bins."""

    turn: np.ndarray  # (n_channels,): the response of each channel's filter
    cross: np.ndarray  # (n_channels, n_dims): of the turned channels with the output
    real: np.ndarray  # (n_dims, n_dims): the real part of the output's cross-spectra
    precision: np.ndarray  # its inverse
    error: np.ndarray  # their imaginary part, with ``precision`` on both sides
    noise: np.ndarray  # the mean square of the whitened imaginary part

    def __init__(self, alignment: Alignment, spectra: np.ndarray) -> None:
        before, self._after = alignment.before, alignment.after
        angles = 2 * np.pi * np.outer(alignment.freqs, alignment.delays)
        self.turn = np.exp(1j * (angles + alignment.phases))
        restored = _times(before, _times(before, spectra.mT).mT)
        restored *= self.turn[:, :, None] * self.turn[:, None].conj()
        self.cross = _times(self._after, restored.mT).mT
        output = _times(self._after, self.cross)
        self.real = np.ascontiguousarray(output.real)
        self._imaginary = np.ascontiguousarray(output.imag)
        # The ridge is for bins that a filter has left with nothing but rounding.
        ridge = 1e-10 * np.einsum("fii->f", self.real)[:, None, None]
        self.real += ridge * np.eye(len(self._after))
        self.precision = np.linalg.inv(self.real)
        ratio = self.precision @ self._imaginary
        self.error = ratio @ self.precision
        self.noise = 1e-12 - np.einsum("fij,fji->f", ratio, ratio) / ratio[0].size

    def gain_over(self, other: "_Residual") -> np.ndarray:
        """Return how much less is left than in ``other``, as an F ratio in each bin.

        It compares sums of singular values, without the largest. Each link in the brain
        gives just two, and phases can lower those only by raising the rest.
        """
        return ((other._size / self._size) ** 2 - 1) * (len(self._after) - 3) / 2

    @cached_property
    def _size(self) -> np.ndarray:
        root = np.linalg.cholesky(self.precision)
        whitened = root.mT @ self._imaginary @ root
        squares = np.linalg.eigvalsh(whitened @ whitened.mT)
        n_links = np.clip(squares.shape[1] // 6, 1, _MAX_LINKS)
        return np.sqrt(squares[:, : -2 * n_links].clip(1e-18)).sum(axis=1)

    def normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the score (n_bins, n) and information (n_bins, n, n) of the phases."""
        seen = np.ascontiguousarray(self.cross.real)
        weighted = self.precision @ self._after
        kept = seen @ weighted  # the identity, if nothing was subtracted
        curvatures = (self._after.T @ weighted) * (seen @ self.precision @ seen.mT)
        curvatures -= kept * kept.mT
        slopes = np.sum(seen @ self.error * self._after.T, axis=2)
        return slopes / self.noise[:, None], curvatures / self.noise[:, None, None]


def _between(old: Alignment, new: Alignment, share: float) -> Alignment:
    """Return the alignment that lies ``share`` of the way from one to the other."""
    parts = {
        name: (1 - share) * getattr(old, name) + share * getattr(new, name)
        for name in ("delays", "phases", "before", "after")
    }
    return replace(old, **parts)


def _sparse_phases(
    freqs: np.ndarray, slopes: np.ndarray, curvatures: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return phases (n_bins, n_channels), and a better prior variance for each channel.

    A filter differs in a few channels, and smoothly over frequency. A travelling rhythm
    gives small phases to all channels in a few bins, and must stay. So a curve is a sum
    of the phases of simple filters, and each channel has its own prior. That is updated
    as by MacKay (1992), and shrinks to nothing without evidence.
    """
    simple = [np.ones(len(freqs)), freqs, *np.arctan(freqs / _CUT_OFFS[:, None])]
    curves = np.linalg.qr(np.transpose(simple)).Q
    shape = curves.shape[1], len(variances)
    pairs = curves[:, :, None] * curves[:, None]
    information = np.tensordot(pairs, curvatures, (0, 0)).transpose(0, 2, 1, 3)
    information = information.reshape(np.prod(shape), -1) / _OVERDISPERSION
    score = (curves.T @ slopes).ravel() / _OVERDISPERSION
    for _ in range(_REWEIGHTINGS):
        posterior = np.linalg.inv(
            information + np.diag(np.tile(1 / variances, shape[0]))
        )
        weights = (posterior @ score).reshape(shape)
        determined = np.sum(1 - np.diag(posterior).reshape(shape) / variances, axis=0)
        variances = np.sum(weights**2, axis=0) / determined.clip(1e-9) + 1e-10
    return curves @ weights, variances


def _descend(
    weights: np.ndarray, slopes: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """Step ``weights`` (k, n_dims), whose curvature in a bin is left ⊗ right.

    The sum over the bins is taken for one such product, which eigenvectors invert.
    """
    sizes = np.einsum("fii->f", right)[:, None, None]
    left, right = left * sizes, right / sizes
    shares = np.einsum("fii->f", left) + 1e-30
    rows, row_axes = np.linalg.eigh(left.sum(axis=0))
    columns, column_axes = np.linalg.eigh(np.tensordot(shares / shares.sum(), right, 1))
    slope = row_axes.T @ (slopes.sum(axis=0) - weights / _WEIGHT_PRIOR**2) @ column_axes
    step = slope / (np.outer(rows, columns) + 1 / _WEIGHT_PRIOR**2)
    return weights + _DAMPING * row_axes @ step @ column_axes.T


def _split_span(real: np.ndarray, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the directions beside ``fields`` that hold data, and the empty ones."""
    basis = linalg.null_space(fields.T) if fields.size else np.eye(len(real))
    values, vectors = np.linalg.eigh(basis.T @ real @ basis)
    rounding = 1e-12 * values.max(initial=0)
    # A fall from a few strong sources to the sensor noise is no loss of rank.
    lower = values[: -max(_MIN_DIMENSIONS, len(values) // 4)].clip(rounding)
    falls = np.flatnonzero(_GAP * lower < values[1 : len(lower) + 1]) + 1
    n_empty = falls.max(initial=np.sum(values <= rounding))
    return basis @ vectors[:, n_empty:], basis @ vectors[:, :n_empty]


def _times(real: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Multiply complex matrices by a real one, in half the time of ``@``."""
    return (real @ np.ascontiguousarray(values).view(float)).view(complex)
