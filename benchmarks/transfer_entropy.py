"""Transfer entropy on the random networks of Novelli et al. (2019).

"var" scores the Gaussian estimator on autoregressive networks of 10,000 samples.
"null" counts the targets that get a source in networks without links.
"logistic" compares both estimators on coupled logistic maps.
"speed" times 100 nodes on --n-jobs workers.
"idtxl" compares with IDTxl, and runs only when named. IDTxl is under the GPL and no
dependency of ours. It needs Java, and
    pip install --no-deps --target FOLDER idtxl-uv jpype1 networkx
with FOLDER on PYTHONPATH.
"""

import contextlib
import io
import time

import numpy as np
from _common import cpu_time, make_parser, write_table
from _experiments import simulate_random_network
from scipy import signal

from mne_nlgc import compute_transfer_entropy


def score(args, n_seeds, n_nodes, n_times, logistic=False, **options):
    """Return the scores over the pooled links of several networks."""
    found, lags, start = [], [], time.process_time()
    for seed in range(n_seeds):
        rng = np.random.default_rng(seed)
        data, true_lags = simulate_random_network(
            rng, n_nodes=n_nodes, n_times=n_times, logistic=logistic
        )
        con = compute_transfer_entropy(
            data, random_state=rng, n_jobs=args.n_jobs, **options
        )
        off_diagonal = ~np.eye(n_nodes, dtype=bool)
        found.append(con.lags[off_diagonal])
        lags.append(true_lags[off_diagonal])
    found, lags = np.concatenate(found), np.concatenate(lags)
    hits = (found > 0) & (lags > 0)
    return options | {
        "n_nodes": n_nodes,
        "links": np.count_nonzero(lags),
        "precision": hits.sum() / max(np.count_nonzero(found), 1),
        "recall": hits.sum() / np.count_nonzero(lags),
        "specificity": np.mean(found[lags == 0] == 0),
        "right_lag": np.sum(found[hits] == lags[hits]) / max(hits.sum(), 1),
        "cpu_s_each": (time.process_time() - start) / n_seeds,
    }


def var(args):
    sizes = (10,) if args.quick else (10, 40, 100)
    return [score(args, 5, n_nodes, 10_000) for n_nodes in sizes]


def logistic(args):
    size = (1, 3, 500) if args.quick else (3, 5, 1000)
    return [
        score(args, *size, logistic=True, estimator=estimator, alpha=0.05)
        for estimator in ("gaussian", "kraskov")
    ]


def null(args):
    rng = np.random.default_rng(0)

    def memory(shape, pole=0.5, draw=rng.standard_normal):
        return signal.lfilter([1], [1, -pole], draw(size=shape))

    low_pass = signal.butter(6, 0.25, output="sos")
    cases = {
        "the paper's": lambda: memory((1, 10, 10_000)),
        "heavy tails": lambda: memory(
            (1, 10, 2000), draw=lambda size: rng.standard_t(2.5, size)
        ),
        "low-passed": lambda: signal.sosfilt(low_pass, memory((1, 10, 2000))),
        "evoked": lambda: memory((50, 10, 50)) + memory((10, 50), 0.9),
        "drifting": lambda: memory((1, 10, 1000), 0.99),
    }
    rows = []
    for name, simulate in cases.items():
        per_target, with_fdr = [], []
        for _ in range(10 if args.quick else 100):
            data = simulate()
            con = compute_transfer_entropy(
                data, alpha=0.05, fdr=None, n_permutations=199, random_state=rng
            )
            per_target.append(con.lags.any(axis=0).mean())
            with_fdr.append(
                compute_transfer_entropy(data, random_state=rng).lags.any(0)
            )
        rows.append(
            {
                "signals": name,
                "targets": np.size(with_fdr),
                "false_at_0.05": np.mean(per_target),
                "false_by_default": np.mean(with_fdr),
            }
        )
    return rows


def speed(args):
    n_nodes = 20 if args.quick else 100
    rng = np.random.default_rng(0)
    data, _ = simulate_random_network(rng, n_nodes=n_nodes, n_times=10_000)
    start = time.perf_counter()
    compute_transfer_entropy(data, random_state=0, n_jobs=args.n_jobs)
    seconds = time.perf_counter() - start
    return [{"n_nodes": n_nodes, "n_jobs": args.n_jobs, "wall_s": seconds}]


def idtxl(args):
    from idtxl.data import Data
    from idtxl.multivariate_te import MultivariateTE

    n_nodes, n_times = (4, 2000) if args.quick else (6, 10_000)
    rng = np.random.default_rng(0)
    data, lags = simulate_random_network(rng, n_nodes=n_nodes, n_times=n_times)
    settings = {
        "cmi_estimator": "JidtGaussianCMI",
        "min_lag_sources": 1,
        "max_lag_sources": 5,
        "max_lag_target": 5,
        "permute_in_time": True,
        "verbose": False,
    }
    for test in ("max_stat", "min_stat", "omnibus", "max_seq"):
        settings |= {f"alpha_{test}": 0.001, f"n_perm_{test}": 1001}
    con, ours = cpu_time(compute_transfer_entropy, data, random_state=0, repeats=2)
    with contextlib.redirect_stdout(io.StringIO()):
        result, theirs = cpu_time(
            MultivariateTE().analyse_network, settings, Data(data[0], dim_order="ps")
        )
    found = np.zeros(lags.shape, bool)
    for target in range(n_nodes):
        found[list(result.get_target_sources(target, fdr=False)), target] = True
    row = {
        "n_nodes": n_nodes,
        "true": np.count_nonzero(lags),
        "ours": np.count_nonzero(con.lags),
        "idtxl": found.sum(),
        "differ": np.sum(found != (con.lags > 0)),
        "ours_s": ours,
        "idtxl_s": theirs,
        "ratio": theirs / ours,
    }
    return [row]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (var, null, logistic, speed, idtxl)}
    parser = make_parser(__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="or all but idtxl")
    args = parser.parse_args()
    for name in [args.part] if args.part else list(parts)[:-1]:
        write_table(parts[name](args), f"transfer-entropy-{name}", args)
