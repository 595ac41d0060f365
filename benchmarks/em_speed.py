"""The speed of the EM method.

iteration: one EM iteration at 84 patches x 2 eigenmodes and order 3, beside a plain one
    (SciPy's Riccati solver, a loop over samples, dense IRLS) on the same model.
paper: the paper's real size, 84 x 4 eigenmodes, order 2 and 2000 samples, every link.

--quick has 24 patches for 84, and a fixed penalty.
"""

import time
from dataclasses import replace

import numpy as np
import psutil
from _common import cpu_time, make_parser, write_table
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

import mne_nlgc
from mne_nlgc import simulation
from mne_nlgc._core._var import companion
from mne_nlgc._core.em._all_states import expect_all
from mne_nlgc._core.em._expectation import infer
from mne_nlgc._core.em._iteration import run_em
from mne_nlgc._core.em._maximization import maximize
from mne_nlgc._core.em._start import make_start
from mne_nlgc._core.em._state_space import StateSpace, observe
from mne_nlgc._prepare._pipeline import prepare

IRLS_ROUNDS = 5


def plain_iteration(space, parameters, segments):
    """Return the coefficients after one iteration of Algorithms 1 and 3."""
    n_dims, n_states = space.gain.shape
    coefs, variances = parameters.stacked, parameters.innovations.ravel()
    transition, size = companion(coefs), coefs.shape[1]
    design, noise = (
        space.gain @ np.eye(n_states, size),
        parameters.noise * np.eye(n_dims),
    )
    driving = np.diag(np.pad(variances, (0, size - n_states)))
    predicted = solve_discrete_are(transition.T, design.T, driving, noise)
    gain = np.linalg.solve(design @ predicted @ design.T + noise, design @ predicted).T
    filtered = predicted - gain @ design @ predicted
    back = np.linalg.solve(predicted, transition @ filtered).T
    cov = solve_discrete_lyapunov(back, filtered - back @ predicted @ back.T)

    past, present = [], []
    for segment in segments:
        priors, means = np.zeros((2, segment.shape[1], size))
        for t, sample in enumerate(segment.T):
            priors[t] = transition @ means[t - 1]
            means[t] = priors[t] + gain @ (sample - design @ priors[t])
        for t in range(len(means) - 2, -1, -1):
            means[t] += back @ (means[t + 1] - priors[t + 1])
        past.append(means[:-1])
        present.append(means[1:, :n_states])
    past, present = np.vstack(past), np.vstack(present)
    gram = cov + past.T @ past / len(past)
    cross = cov[:n_states] @ back.T + present.T @ past / len(past)
    coefs = coefs.copy()
    for _ in range(IRLS_ROUNDS):
        for row, variance in enumerate(variances):
            ridge = space.penalty * variance / np.hypot(coefs[row], 1e-5)
            coefs[row] = np.linalg.solve(gram + np.diag(ridge), cross[row])
    return coefs


def our_iteration(space, parameters):
    """Return the coefficients after one plain EM iteration over all of them."""
    moments = expect_all(space, infer(space, parameters))
    return maximize(space, moments, None).stacked


def simulate(args, **options):
    forward = simulation.make_template_head(sensors="ctf151").forward
    patches = "ico0" if args.quick else "ico1"
    options |= {"patches": patches, "active": 10, "links": 18, "random_state": 0}
    return forward, simulation.simulate_network(forward, **options)


def time_iteration(args):
    forward, truth = simulate(
        args, order=3, n_eigenmodes=2, background=0.1, duration=20, n_epochs=3
    )
    recording = prepare(
        truth.inst, forward, truth.noise_cov, patches=truth.patches
    ).recording
    start = make_start(recording, 2, 1)
    segments = [start.projection @ segment for segment in recording.segments]
    data = observe(recording.segments, start.projection, 3)
    space = StateSpace(observations=data, gain=start.gain, n_modes=2, penalty=0.1)
    # Well on its way, but with steps still large enough to compare.
    sparse = run_em(
        replace(space, tolerance=0.01), start.parameters.with_order(3)
    ).parameters
    dense = sparse.carrying_all()

    expected, baseline = cpu_time(plain_iteration, space, dense, segments)
    rows = [{"iteration": "plain", "seconds": baseline, "speed_up": 1, "difference": 0}]
    for name, parameters in {
        "ours": sparse,
        "ours, carrying every state": dense,
    }.items():
        coefs, seconds = cpu_time(our_iteration, space, parameters, repeats=3)
        difference = np.abs(coefs - expected).max()
        rows.append(dict(zip(rows[0], (name, seconds, baseline / seconds, difference))))
    return rows


def run(args, inst, forward, noise_cov):
    """Return the network with the paper's settings, and what it took."""
    options = {"penalty": args.penalty or "cv"}
    if args.quick:
        options = {"penalty": args.penalty or 0.15, "patches": "ico0"}
    wall, cpu = time.perf_counter(), time.process_time()
    con = mne_nlgc.compute_nlgc(
        inst,
        forward,
        noise_cov,
        method="em",
        n_jobs=args.n_jobs,
        verbose=True,
        **options,
    )
    return con, {
        "wall_s": time.perf_counter() - wall,
        "main_cpu_s": time.process_time() - cpu,
        "main_peak_gb": peak_memory() / 1e9,
        "penalty": con.fit.chosen.get("penalty", options["penalty"]),
        "converged": con.converged,
        "links": np.count_nonzero(con.get_data()),
    }


def peak_memory():
    """Return the most bytes that this process has held."""
    if psutil.WINDOWS:
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if psutil.MACOS else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def time_paper(args):
    forward, truth = simulate(args, duration=40)
    con, row = run(args, truth.inst, forward, truth.noise_cov)
    score = simulation.score_network(con, truth)
    return [
        row | {"hits": score.hits, "near_hits": score.near_hits, "of": score.planted}
    ]


def main():
    cases = {"iteration": time_iteration, "paper": time_paper}
    parser = make_parser(__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("--penalty", type=float, help="in place of cross-validation")
    args = parser.parse_args()
    write_table(cases[args.case](args), f"em_speed_{args.case}", args)


if __name__ == "__main__":
    main()
