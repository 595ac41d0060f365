import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import psutil
import pytest
from hypothesis import given, settings
from threadpoolctl import threadpool_info, threadpool_limits

from mne_nlgc._core.runtime._checkpoint import Checkpoint
from mne_nlgc._core.runtime._runner import Runner
from tests.fixtures.damage import DAMAGE, damage

SCRIPT = """
import os, sys, time
from pathlib import Path
import numpy as np
from mne_nlgc._core.runtime._checkpoint import Checkpoint
from mne_nlgc._core.runtime._runner import Runner

def task(folder, item) -> np.ndarray:
    if item >= 3 and (folder / "block").exists():
        (folder / f"{os.getpid()}.pid").touch()
        time.sleep(600)
    return np.array([item**2, os.getpid()])

folder = Path(sys.argv[1])
runner = Runner(int(sys.argv[2]), checkpoint=Checkpoint(folder))
np.save(folder / "out.npy", runner.map("step", task, folder, range(6)))
"""


def blas_threads(*_) -> np.ndarray:
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    return np.array(max(pool["num_threads"] for pool in pools))


def record_call(calls, item=0) -> np.ndarray:
    calls.append(item)
    return np.array([item, len(calls)])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_results_keep_their_order_and_tasks_get_one_thread(n_jobs):
    def task(shared, item):
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        time.sleep(0.02 * (item == 0))
        return shared * item, max(pool["num_threads"] for pool in pools)

    with threadpool_limits(2), joblib.parallel_config("loky", inner_max_num_threads=2):
        before = blas_threads()
        assert Runner(n_jobs).map("a", task, 3, range(4)) == [
            (3 * i, 1) for i in range(4)
        ]
        assert Runner(n_jobs).once("b", blas_threads) == 1
        assert blas_threads() == before


def test_callers_backend_is_followed_and_one_item_stays_here():
    def where(shared, item):
        return os.getpid(), threading.current_thread() is threading.main_thread()

    with joblib.parallel_config("threading", n_jobs=2):
        assert Runner(None).map("a", where, None, [0, 1]) == [(os.getpid(), False)] * 2
    assert Runner(2).map("a", where, None, [0]) == [(os.getpid(), True)]
    assert Runner(2).map("a", where, None, []) == []


def test_checkpoint_redoes_only_what_is_missing_or_damaged(tmp_path):
    def run(calls):
        runner = Runner(1, checkpoint=Checkpoint(tmp_path))
        first = runner.once("same name", record_call, calls)
        return [first, *runner.map("same name", record_call, calls, [5, 6, 7])]

    expected, calls = run([]), []
    np.testing.assert_array_equal(run(calls), expected)
    assert not calls
    (second,), (third,) = tmp_path.glob("*-1.npz"), tmp_path.glob("*-2.npz")
    second.write_bytes(second.read_bytes()[:-30])
    third.unlink()
    assert [result[0] for result in run(calls)] == [0, 5, 6, 7]
    assert calls == [6, 7]


@settings(max_examples=50)
@given(DAMAGE)
def test_any_damage_to_a_checkpoint_is_redone(tmp_path_factory, how):
    folder, calls = tmp_path_factory.mktemp("damage"), []
    Runner(1, checkpoint=Checkpoint(folder)).once("a", record_call, calls)
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes(), *how))
    again = Runner(1, checkpoint=Checkpoint(folder)).once("a", record_call, calls)
    assert list(again) == [0, 2]


@pytest.mark.parametrize("lost_midway", [False, True])
def test_a_checkpoint_that_cannot_be_written_costs_one_warning(tmp_path, lost_midway):
    folder, said = tmp_path / "steps", []
    if not lost_midway:
        folder.touch()
    runner = Runner(1, checkpoint=Checkpoint(folder, said.append))
    if lost_midway:
        folder.rmdir()
    assert [item for item, _ in runner.map("a", record_call, [], [5, 6])] == [5, 6]
    assert len(said) == 1 and "Cannot write to the checkpoint" in said[0]


def start_and_block(folder, n_jobs):
    """Return a process whose first 3 tasks are saved, and whose workers all wait."""
    (folder / "block").touch()
    process = psutil.Popen(
        [sys.executable, "-c", SCRIPT, folder, str(n_jobs)],
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len([*folder.glob("*.pid"), *folder.glob("*.npz")]) < 3 + n_jobs:
        assert process.poll() is None
        time.sleep(0.05)
    return process


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_resumes_after_sigkill(tmp_path):
    process = start_and_block(tmp_path, 1)
    process.send_signal(signal.SIGKILL)
    process.wait()
    (tmp_path / "block").unlink()
    subprocess.run([sys.executable, "-c", SCRIPT, tmp_path, "1"], check=True)
    squares, pids = np.load(tmp_path / "out.npy").T
    assert list(squares) == [0, 1, 4, 9, 16, 25]
    assert list(pids == process.pid) == [True] * 3 + [False] * 3


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_interrupt_leaves_no_worker(tmp_path):
    process = start_and_block(tmp_path, 2)
    workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
    process.send_signal(signal.SIGINT)
    assert process.wait() != 0
    alive = [worker for worker in workers if worker.is_running()]
    for worker in alive:
        worker.kill()
    assert len(workers) == 2
    assert not alive
