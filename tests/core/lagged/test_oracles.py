"""The parts of the fit against a free background, against independent solutions."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import signal, stats
from scipy.special import softmax
from statsmodels.tsa.api import VAR

from mne_nlgc._core._head import reduce_head
from mne_nlgc._core.lagged import _lasso, _placement, imaginary_part
from mne_nlgc._core.lagged._links import _regress
from tests.fixtures.toy import GAIN, MEMBERS, delayed, recording_of


def test_lasso_meets_the_conditions_of_its_minimum(monkeypatch):
    """A pair's gradient is as long as its penalty if it is active, and else shorter."""
    monkeypatch.setattr(_lasso, "N_STEPS", 300)
    recording = delayed({(0, 1): (0.8, 3), (2, 3): (-0.8, 4)}, n_times=4000)
    part = imaginary_part(recording, np.eye(len(GAIN)))
    fields, n_freqs = np.array([GAIN[:, own] for own in MEMBERS]), len(part.values)
    lasso = _lasso.PairLasso(part, fields, np.ones((n_freqs, 6)))
    kept, terms = lasso.solve(3.0, np.ones(6))

    seen = part.whitener @ np.hstack(list(fields[kept]))
    atoms = part.whitener @ GAIN / np.sqrt(lasso.peak).repeat(2)
    gradient = atoms.mT @ (part.values - seen @ terms @ seen.mT) @ atoms
    length = np.sqrt(np.sum(gradient.reshape(-1, 6, 2, 6, 2) ** 2, axis=(0, 2, 4)))
    ratio, active = length / np.sqrt(lasso.mean + 3 * lasso.sd), np.zeros((6, 6), bool)
    active[np.ix_(kept, kept)] = terms.any(axis=0)[::2, 1::2]
    assert active[0, 1] and active[2, 3] and not active[4:].any()
    assert_allclose(ratio[active], 1, atol=0.01)
    assert ratio[~active].max() < 1


def test_place_is_the_posterior_of_a_dense_gaussian_mixture():
    recording, rng = delayed({}), np.random.default_rng(10)
    head = reduce_head(recording)
    real = imaginary_part(recording, head.projection).real
    prior = _placement.FieldPrior(recording, head, real)
    dipoles = head.projection @ GAIN / np.linalg.norm(GAIN, axis=0)
    noise = np.diag(rng.uniform(0.1, 0.3, len(GAIN)))
    observed = dipoles[:, 0] + dipoles[:, 2]

    anywhere = head.background + _placement.ROUGHNESS
    rows = []
    for patch, own in enumerate(MEMBERS):
        focal = -np.log(2)
        for modes, odds in [
            (prior.modes[patch], 0),
            *((dipoles[:, [k]], focal) for k in own),
        ]:
            for loose in _placement.LOOSENESS:
                cov = modes @ modes.T + loose * np.diag(anywhere / anywhere.sum())
                cov /= 1 + loose
                evidence = stats.multivariate_normal(cov=cov + noise).logpdf(observed)
                mean = cov @ np.linalg.solve(cov + noise, observed)
                rows.append((patch, evidence + odds + prior._log_odds[patch], mean))
    patches, evidence, means = map(np.array, zip(*rows))
    mean = softmax(evidence) @ means

    place = prior.place(np.linalg.inv(noise), np.linalg.solve(noise, observed))
    assert_allclose(
        place.probability, np.bincount(patches, softmax(evidence)), atol=1e-9
    )
    assert_allclose(place.field, mean / np.linalg.norm(mean), atol=1e-9)


def test_windows_give_about_the_autoregression_of_the_samples():
    x = np.random.default_rng(10).standard_normal((12, 20_000))
    x[1, 2:] += 0.5 * x[0, :-2]
    x[2, 1:] -= 0.3 * x[1, :-1]
    x[:3] = signal.lfilter([1], [1, -0.1], x[:3])
    part = imaginary_part(recording_of([x]), np.eye(12))
    coefs, _ = _regress(part, np.eye(12, 3), np.zeros(3, int), 3)
    assert_allclose(coefs, VAR(x[:3].T).fit(3, trend="n").coefs, atol=0.1)
