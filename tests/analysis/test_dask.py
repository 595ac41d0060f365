"""A real cluster of worker processes on this machine, which loses one midway."""

import logging
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import mne
import psutil
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_nlgc import compute_nlgc
from mne_nlgc._cli import _batch, main
from mne_nlgc.group import read_study, run_study
from mne_nlgc.simulation import simulate_network

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    config = {"distributed.worker.profile.enabled": False}
    if "forkserver" in multiprocessing.get_all_start_methods():
        # Import once, and not in each worker and each replacement of one.
        config["distributed.worker.multiprocessing-method"] = "forkserver"
        with dask.config.set(config):
            distributed.utils.get_mp_context().set_forkserver_preload(
                ["distributed", "mne_nlgc.group"]
            )
    with (
        dask.config.set(config),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def losing_a_worker(client, function):
    """Return ``function()``, having killed a worker that was busy with its tasks."""
    client.wait_for_workers(2)
    pids = {
        worker.worker_address: worker.pid for worker in client.cluster.workers.values()
    }

    def kill():
        while not returned:
            for address, keys in client.processing().items():
                if any("perform" in str(key) for key in keys):
                    psutil.Process(pids[address]).kill()
                    return True
            time.sleep(0.02)
        return False

    returned = False
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill)
        try:
            result = function()
        finally:
            returned = True
    assert killed.result()
    return result


def assert_same(con, other):
    assert con.get_data().any()
    assert_allclose(con.get_data(), other.get_data(), rtol=1e-9)
    assert_allclose(con.deviance, other.deviance, rtol=1e-9)


def test_reduced_fits_and_resamples(client, small_study):
    forward = mne.read_forward_solution(small_study / "head-fwd.fif")
    simulation = simulate_network(
        forward, patches="ico0", active=3, n_eigenmodes=1, background=0, random_state=10
    )
    inputs = simulation.inst, forward, simulation.noise_cov
    options = {"patches": "ico0", "n_resamples": 2, "random_state": 10}
    serial = compute_nlgc(*inputs, **options)
    with joblib.parallel_config(backend="dask"):
        spread = losing_a_worker(client, lambda: compute_nlgc(*inputs, **options))
    assert_same(spread, serial)
    assert_array_equal(spread.fit.found, serial.fit.found)


def test_batch_on_a_scheduler(client, small_study, tmp_path, monkeypatch):
    monkeypatch.setattr(_batch, "_write_counts", lambda *_: {})  # these run locally
    monkeypatch.setattr(_batch, "write_group_flow", lambda *_: None)
    table = small_study / "study.csv"
    run_study(table, tmp_path / "serial", patches="ico0", networks="both")
    args = ["batch", str(table), "--patches", "ico0", "-o", str(tmp_path / "dask")]
    args += ["--scheduler", client.scheduler.address]
    assert losing_a_worker(client, lambda: main(args)) == 0
    serial, spread = (read_study(tmp_path / name)[0] for name in ("serial", "dask"))
    assert len(spread) == 3
    for con, other in zip(spread, serial):
        assert_same(con, other)
    serial, spread = (
        [flow.get_data() for flow in read_study(tmp_path / name, networks="flow")[0]]
        for name in ("serial", "dask")
    )
    assert_allclose(spread, serial, atol=1e-9)
