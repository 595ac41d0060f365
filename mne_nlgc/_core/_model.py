"""What every network method is given, and what it returns."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """Whitened data at the model's rate, and the head that they were recorded from.

    Attributes
    ----------
    segments : tuple of ndarray, each of shape (n_dims, n_times)
        Unbroken stretches or trials, of any lengths. No lag crosses from one to the
        next. Whitening makes the sensor noise isotropic, but not always of unit size.
    gain : ndarray, shape (n_dims, n_sources)
        Whitened gain of every source of the forward model, per A·m.
    members : tuple of ndarray of int
        The columns of ``gain`` in each patch. Patches may overlap, and need not
        cover the cortex.
    n_rest : int
        The last so many patches are the rest of the cortex: modelled, but no nodes.
    sfreq : float
        Rate of ``segments`` in Hz.
    band : tuple of float
        The frequencies to analyse, in Hz. The data are not filtered to it.
    stop_bands : tuple of tuple of float
        Ranges inside the band to leave out, in Hz: notches and line noise.
    sensors : ndarray, shape (n_dims, n_channels) | None
        The whitened field of each single sensor. None if each dimension is one.
    """

    segments: tuple[np.ndarray, ...]
    gain: np.ndarray
    members: tuple[np.ndarray, ...]
    n_rest: int = 0
    sfreq: float
    band: tuple[float, float]
    stop_bands: tuple[tuple[float, float], ...] = ()
    sensors: np.ndarray | None = None

    @property
    def n_nodes(self) -> int:
        """The number of patches that are reported."""
        return len(self.members) - self.n_rest

    @property
    def n_samples(self) -> int:
        """The length of all segments together."""
        return sum(segment.shape[1] for segment in self.segments)


@dataclass(frozen=True, kw_only=True, eq=False)
class LatentModel:
    """Hidden signals that follow a vector autoregression, as the sensors see them.

    The spectrum of ``projection @ whitened_data`` is
    ``scale(f) * (C H(f) Q H(f)* C' + diag(noise(f)))``, with ``C`` the topographies,
    ``H`` the transfer function of ``coefs`` and ``Q`` the innovation covariance. It is
    normalised so that unit white noise has the spectrum 1.

    Attributes
    ----------
    coefs : ndarray, shape (n_lags, n_signals, n_signals)
        Indexed ``[lag, target, source]``; index 0 is a delay of one sample.
    innovation_cov : ndarray, shape (n_signals, n_signals)
        Covariance of the noise that drives the signals.
    topographies : ndarray, shape (n_model_dims, n_signals)
        The field of each signal.
    patches : ndarray of int, shape (n_signals,)
        The patch of each signal, or -1 for one that fits no patch or lies outside the
        nodes. A patch can hold several signals, or none.
    projection : ndarray, shape (n_model_dims, n_dims)
        Orthonormal rows that take whitened data to the model's dimensions.
    sfreq : float
        The model's rate in Hz.
    freqs : ndarray, shape (n_freqs,)
        Where ``scale`` and ``noise`` are given, in Hz. One entry if they are flat.
    scale : ndarray, shape (n_freqs,)
        Power gain of any filter that is common to all channels.
    noise : ndarray, shape (n_freqs, n_model_dims)
        Sensor noise plus diffuse brain activity.
    patch_probability : ndarray, shape (n_signals, n_patches) | None
        Posterior probability that each signal lies in each patch. None for methods
        that tie each signal to its patch.
    rest_patches, rest_probability : ndarray | None
        As ``patches`` and ``patch_probability``, for the cortex outside the nodes.
        Its patches, ``Patches.rest``, are numbered on from the nodes.
    looseness : ndarray, shape (n_signals,) | None
        Power of a topography outside its patch's eigenmodes over that inside them.
    background : ndarray, shape (n_freqs, n_model_dims, n_model_dims) | None
        For a fit against a free background, the matrix that stands in the place of
        ``diag(noise(f))``. ``noise`` is then its diagonal.
    groups : ndarray of int, shape (n_signals,) | None
        For such a fit, equal for signals that couplings join.
    """

    coefs: np.ndarray
    innovation_cov: np.ndarray
    topographies: np.ndarray
    patches: np.ndarray
    projection: np.ndarray
    sfreq: float
    freqs: np.ndarray
    scale: np.ndarray
    noise: np.ndarray
    patch_probability: np.ndarray | None = None
    rest_patches: np.ndarray | None = None
    rest_probability: np.ndarray | None = None
    looseness: np.ndarray | None = None
    background: np.ndarray | None = None
    groups: np.ndarray | None = None

    @property
    def outside(self) -> np.ndarray:
        """Whether each signal lies in cortex that belongs to no node."""
        if self.rest_patches is None:
            return np.zeros(len(self.patches), bool)
        return self.rest_patches >= 0

    def transfer(self, freqs: np.ndarray) -> np.ndarray:
        """Return the transfer function ``H`` of the signals.

        Parameters
        ----------
        freqs : ndarray, shape (n_freqs,)
            In Hz.

        Returns
        -------
        transfer : ndarray, shape (n_freqs, n_signals, n_signals)
            Indexed ``[freq, target, source]``.
        """
        lags = np.arange(1, len(self.coefs) + 1)
        delay = np.exp(-2j * np.pi * np.outer(freqs, lags) / self.sfreq)
        lagged = np.tensordot(delay, self.coefs, 1)
        return np.linalg.inv(np.eye(len(self.patches)) - lagged)

    def levels(self, freqs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ``scale`` and ``noise`` at any frequencies, interpolated in logs.

        Parameters
        ----------
        freqs : ndarray, shape (n_freqs,)
            In Hz.

        Returns
        -------
        scale : ndarray, shape (n_freqs,)
            The power gain of the common filter.
        noise : ndarray, shape (n_freqs, n_model_dims)
            The power that no signal carries.
        """
        known = np.log(np.column_stack([self.scale, self.noise]))
        wanted = np.exp([np.interp(freqs, self.freqs, column) for column in known.T])
        return wanted[0], wanted[1:].T

    def spectrum(self, freqs: np.ndarray) -> np.ndarray:
        """Return the cross-spectrum that the model predicts.

        Parameters
        ----------
        freqs : ndarray, shape (n_freqs,)
            In Hz.

        Returns
        -------
        spectrum : ndarray, shape (n_freqs, n_model_dims, n_model_dims)
            Of ``projection @ whitened_data``.
        """
        response = self.topographies @ self.transfer(freqs)
        spectrum = response @ self.innovation_cov @ response.conj().mT
        scale = self.levels(freqs)[0][:, None, None]
        return scale * (spectrum + self.noise_spectrum(freqs))

    def noise_spectrum(self, freqs: np.ndarray) -> np.ndarray:
        """Return the part of the cross-spectrum that no signal carries.

        Parameters
        ----------
        freqs : ndarray, shape (n_freqs,)
            In Hz.

        Returns
        -------
        spectrum : ndarray, shape (n_freqs, n_model_dims, n_model_dims)
            Before it is multiplied by ``scale``.
        """
        if self.background is not None:
            return self.background[self._nearest(freqs)]
        return self.levels(freqs)[1][..., None] * np.eye(len(self.topographies))

    def noise_filters(self, freqs: np.ndarray) -> np.ndarray:
        """Return the spatial filters that best see each signal through the noise.

        Parameters
        ----------
        freqs : ndarray, shape (n_freqs,)
            In Hz.

        Returns
        -------
        filters : ndarray, shape (n_freqs, n_signals, n_model_dims)
            ``C' inv(noise_spectrum)``.
        """
        if self.background is not None:
            filters = np.linalg.solve(self.background, self.topographies[None]).mT
            return filters[self._nearest(freqs)]
        return self.topographies.T / self.levels(freqs)[1][:, None]

    def _nearest(self, freqs: np.ndarray) -> np.ndarray:
        return np.abs(np.subtract.outer(freqs, self.freqs)).argmin(axis=1)


@dataclass(frozen=True, kw_only=True)
class Withheld:
    """A coupling that is not reported as a link.

    Attributes
    ----------
    source, target : int
        The most probable patches of its ends.
    reason : str
        The first test that it failed: ``"chance"``, ``"artefact"``, ``"place"``,
        ``"rival"`` or ``"direction"``. Or ``"outside"``, if an end is in no node.
    """

    source: int
    target: int
    reason: str


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkFit:
    """A fitted model and the tests of its links.

    Every matrix has the shape (n_patches, n_patches) and is ``[source, target]``.

    Attributes
    ----------
    model : LatentModel
        The full model.
    order : int
        Lags that a link has. A signal may have more on itself.
    strength : ndarray
        Youden's J of each detected link, and 0 elsewhere.
    sign : ndarray of int
        Of the sum of each link's coefficients, and 0 for no link.
    deviance : ndarray
        Of the full model against the one without the link; 0 where not tested. Against
        a free background it is that of the pair's coupling, in either direction.
    pvalues : ndarray
        Before the correction for the number of pairs; 1 where not tested.
    converged : bool
        Whether the full fit converged.
    reduced_converged : ndarray of bool
        False where a reduced fit did not converge. Such a link is not reported.
    log_likelihood : float
        Of the full model, up to a constant. Against a modelled background, data beyond
        two minutes or so count for less.
    lag_pvalues : ndarray | None
        Of the lag test, where the method has one.
    direction_deviance : ndarray | None
        How much better the link fits than its reverse.
    undirected : ndarray of bool | None
        Symmetric; pairs that are coupled in a direction that the data cannot tell.
        Their ``strength`` is 0. The diagonal marks two coupled sources in one patch.
    support : ndarray | None
        Probability that the model's link joins these two patches, and no others.
    link_signals : ndarray of int, shape (n_patches, n_patches, 2) | None
        The source and the target signal of each tested link, and -1 elsewhere.
    direction_score : ndarray | None
        The z-score of each link's direction, in a fit against a free background.
    delay : ndarray | None
        Of each tested link in s, and NaN elsewhere.
    carrier : ndarray, shape (n_patches, n_patches, 3) | None
        The lowest, the strongest and the highest frequency that carries it, in Hz.
    withheld : Withheld | None
        The strongest coupling that is not reported: its ``source`` and ``target``
        patches, and as ``reason`` the first test that it failed.
    found, reversed : ndarray | None
        Share of the resampled fits that found each link, and that found only its
        reverse.
    chosen : dict of float
        Settings that were chosen from the data, such as ``"penalty"``.
    curves : dict of ndarray, each of shape (2, n_candidates)
        For each such setting, the candidates and their criterion.
    """

    model: LatentModel
    order: int
    strength: np.ndarray
    sign: np.ndarray
    deviance: np.ndarray
    pvalues: np.ndarray
    converged: bool
    reduced_converged: np.ndarray
    log_likelihood: float
    lag_pvalues: np.ndarray | None = None
    direction_deviance: np.ndarray | None = None
    undirected: np.ndarray | None = None
    support: np.ndarray | None = None
    link_signals: np.ndarray | None = None
    direction_score: np.ndarray | None = None
    delay: np.ndarray | None = None
    carrier: np.ndarray | None = None
    withheld: Withheld | None = None
    found: np.ndarray | None = None
    reversed: np.ndarray | None = None
    chosen: dict[str, float] = field(default_factory=dict)
    curves: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def background(self) -> str:
        """``"free"`` if the model leaves the background free, or ``"modelled"``."""
        return "modelled" if self.model.background is None else "free"
