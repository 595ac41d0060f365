"""The simulations of the three papers, which the tests and benchmarks share."""

import numpy as np

_BURN_IN = 200


def simulate_two_regions(
    rng: np.random.Generator,
    *,
    order: int,
    n_times: int,
    linked: bool = True,
    sir: float = 5,
    snr: float = 5,
) -> np.ndarray:
    """Simulate section 4.1 of Ashrafulla et al. (2013).

    Returns an array of shape (1, 8, n_times). If ``linked``, the region of the last
    four signals drives that of the first four.
    """
    # Three pairs of processes: those of interest, then each region's interferers.
    coefs = np.zeros((order, 6, 6))
    for first in (0, 2, 4):
        decay = rng.permutation(1 / np.arange(1, order + 1))
        coupling = decay * rng.uniform(0.15, 0.3, order)
        pair = coefs[:, first : first + 2, first : first + 2]
        pair[:, 0, 0] = pair[:, 1, 1] = 0.3 * decay
        if first:
            # At orders above 2 the paper's two-way coupling can be explosive.
            coupling *= min(1, (0.98 - 0.3 * decay.sum()) / coupling.sum())
            pair[:, 0, 1] = pair[:, 1, 0] = coupling
        elif linked:
            pair[:, 0, 1] = coupling
    series = rng.standard_normal((_BURN_IN + n_times, 6))
    stacked = np.hstack(list(coefs[::-1]))
    for now in range(order, len(series)):
        series[now] += stacked @ series[now - order : now].ravel()
    mixing = np.zeros((8, 6))
    mixing[:4, [0, 2, 3]] = rng.standard_normal((4, 3))
    mixing[4:, [1, 4, 5]] = rng.standard_normal((4, 3))
    mixing /= np.linalg.norm(mixing, axis=0)
    mixing[:, 2:] /= sir
    noise = rng.standard_normal((8, n_times)) / snr
    return (mixing @ series[_BURN_IN:].T + noise)[np.newaxis]


def simulate_random_network(
    rng: np.random.Generator,
    *,
    n_nodes: int,
    n_times: int,
    in_degree: float = 3,
    max_lag: int = 5,
    logistic: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate equation 7 or, if ``logistic``, 8 of Novelli et al. (2019).

    Returns the data, of shape (1, n_nodes, n_times), and the lag of each link,
    ``[source, target]``, 0 where there is none.
    """
    linked = rng.random((n_nodes, n_nodes)) < in_degree / n_nodes
    np.fill_diagonal(linked, False)
    lags = linked * rng.integers(1, max_lag + 1, linked.shape)
    sources, targets = np.nonzero(linked)
    coupling = 0.4 / linked.sum(axis=0)[targets]
    delays = lags[linked]
    series = 0.1 * rng.standard_normal((_BURN_IN + n_times, n_nodes))
    if logistic:
        series[:max_lag] = rng.random((max_lag, n_nodes))
    for now in range(max_lag, len(series)):
        inputs = coupling * series[now - delays, sources]
        drive = 0.5 * series[now - 1] + np.bincount(targets, inputs, n_nodes)
        if logistic:
            series[now] = (4 * drive * (1 - drive) + series[now]) % 1
        else:
            series[now] += drive
    return series[_BURN_IN:].T[np.newaxis], lags


#: The time of each burst in seconds, and the group that it reaches first.
BURSTS = ((0.08, 0), (0.2, 1), (0.4, 1))


def simulate_shared_bursts(
    rng: np.random.Generator,
    *,
    n_trials: int = 1000,
    side: int = 5,
    snr: float = 2.0,
    lag: float = 0.03,
    shared: bool = True,
    sfreq: float = 200.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate section 3.1 of Bong et al.: two square arrays of electrodes.

    Three 14 Hz bursts reach both arrays, ``lag`` apart, over pink noise. The paper
    gives neither their shape nor their scale. Here each is a Gaussian of 30 ms with
    a random amplitude and phase, and ``snr`` is the ratio of its power to the
    noise's at its centre, as the paper's wavelet sees them. Unless ``shared``, each
    array has bursts of its own.

    Returns the data, of shape (n_trials, 2 * side**2, n_times), and the times, which
    leave room for the wavelet on both sides of the paper's 0 to 0.5 s.
    """
    times = np.arange(round(-0.25 * sfreq), round(0.75 * sfreq)) / sfreq
    grid = np.indices((side, side)).reshape(2, -1).T
    spread = np.exp(-np.sum((grid[:, None] - grid) ** 2, axis=-1) / (2 * 0.8**2))
    freqs = np.fft.rfftfreq(len(times), 1 / sfreq)
    pink = np.concatenate([[0], freqs[1:] ** -0.7])
    white = rng.standard_normal((2, n_trials, side**2, len(times)))
    data = np.fft.irfft(np.fft.rfft(np.linalg.cholesky(spread) @ white) * pink)

    def oscillation(centre: float, width: float, freq: float) -> np.ndarray:
        offset = times - centre
        return np.exp(-(offset**2) / (2 * width**2) + 2j * np.pi * freq * offset)

    wavelet = oscillation(0.25, 0.05, 18).conj()
    noise_power = np.mean(np.abs(data @ wavelet) ** 2)
    burst_power = np.abs(oscillation(0.25, 0.03, 14) @ wavelet) ** 2 / 2
    for time, leader in BURSTS:
        amplitudes = rng.standard_normal((2, n_trials, 2)) @ [1, 1j]
        amplitudes *= np.sqrt(snr * noise_power / burst_power)
        for group in range(2):
            centre = time - lag / 2 if group == leader else time + lag / 2
            amplitude = amplitudes[0 if shared else group]
            burst = np.outer(amplitude, oscillation(centre, 0.03, 14)).real
            data[group] += rng.choice(spread)[:, None] * burst[:, None]
    return np.concatenate(data, axis=1), times
