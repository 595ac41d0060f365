"""Oversize requests are refused before the work, in words."""

import numpy as np
import psutil
import pytest

import mne_nlgc as nlgc
from mne_nlgc._utils._checks import check_memory

HUGE = 10**9
TRIALS = np.random.default_rng(10).standard_normal((30, 4, 40))
GROUPS = {"a": [0, 1], "b": [2, 3]}


@pytest.mark.parametrize(
    ("function", "option"),
    [
        ("compute_nlgc", "order"),
        ("compute_nlgc", "n_resamples"),
        ("compute_nlgc", "n_jobs"),
        ("compute_flow", "n_permutations"),
    ],
)
def test_analyses(lab, function, option):
    with pytest.raises(ValueError, match=f"{option} must be at most"):
        getattr(nlgc, function)(lab.clean, lab.forward, lab.cov, **{option: HUGE})


def test_surrogates(result, simulated, head):
    with pytest.raises(ValueError, match="n_surrogates must be at most 10,000"):
        nlgc.diagnostics.check_surrogates(
            result, simulated.inst, head.forward, n_surrogates=HUGE
        )


@pytest.mark.parametrize(
    "call",
    [
        lambda **size: nlgc.compute_transfer_entropy(TRIALS, **size),
        lambda **size: nlgc.compute_canonical_gc(
            TRIALS, groups=GROUPS, order=1, **size
        ),
        lambda **size: nlgc.compute_ladyns(TRIALS, groups=GROUPS, max_lag=2, **size),
        lambda **size: nlgc.group.compare_networks(
            [np.eye(2)] * 6, [np.eye(2)] * 6, paired=True, **size
        ),
    ],
)
def test_permutations(call):
    with pytest.raises(ValueError, match="n_permutations must be at most 1,000,000"):
        call(n_permutations=HUGE)


def test_ladyns():
    options = {"groups": GROUPS, "max_lag": 2}
    with pytest.raises(ValueError, match="at most 2,000 times a trial"):
        nlgc.compute_ladyns(np.tile(TRIALS, 60), **options)
    with pytest.raises(ValueError, match="n_cycles must be .*below 1000"):
        nlgc.compute_ladyns(TRIALS, freq=5, sfreq=20, n_cycles=HUGE, **options)


def test_sizes_that_memory_limits(lab):
    with pytest.raises(MemoryError, match="Use a shorter duration"):
        nlgc.simulation.simulate_network(lab.forward, duration=HUGE)
    with pytest.raises(ValueError, match="at most 10,000 are analysed"):
        nlgc.measures.compute_windows(
            lab.raw_of(lab.upsampled(500), 500),
            lab.forward,
            lab.cov,
            duration=20,
            step=0.002,
        )


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="has no cap on memory")
def test_a_cap_on_memory_counts(monkeypatch):
    cap = psutil.Process().memory_info().vms + 10**8
    monkeypatch.setattr(psutil.Process, "rlimit", lambda *_: (cap, cap))
    check_memory(10**7, "This", "")
    with pytest.raises(MemoryError, match="This needs about 0.2 GB"):
        check_memory(2 * 10**8, "This", "")
