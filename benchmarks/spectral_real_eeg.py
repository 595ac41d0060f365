"""Whether links recur between a person's two runs of the same task.

The files are analysed as they were published, on the template head. A link recurs if
the other run has one whose ends are in the same patches, or among their 6 nearest. It
is ``opposite`` if the other run has that only backwards. ``by_chance`` is what recurs
in another person's run, averaged over the others. A *coupling* is a link or an
undirected pair, whatever its direction.

The beamformer has no test, and gives its two largest flows in each run.
"""

import mne
import numpy as np
from _beamformer import strongest_flows
from _common import cpu_time, make_parser, write_table
from _motor import PEOPLE, RUNS, motor_head, read_motor
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist

from mne_nlgc import compute_nlgc, make_patches

N_NEIGHBOURS, N_FLOWS = 6, 2


def analyse(person, run):
    """Return each method's arrows, ``[source, target]``, and its CPU time."""
    mne.set_log_level("error")
    raw, forward = read_motor(person, run), motor_head().forward
    con, seconds = cpu_time(compute_nlgc, raw, forward)
    links = con.get_data("dense") > 0
    found = {
        "links": (links, seconds),
        "couplings": (links | links.T | con.undirected, seconds),
    }
    raw.filter(1, None).set_eeg_reference(projection=True)
    inputs = raw, forward, mne.make_ad_hoc_cov(raw.info), N_FLOWS
    return found | {
        "beamformer": cpu_time(strongest_flows, *inputs),
        "beamformer, aligned": cpu_time(strongest_flows, *inputs, align=True),
    }


def recurrence(found, near):
    """Count what recurs in ``found``, which is (n_people, 2, n_patches, n_patches)."""
    other = near @ found[:, ::-1] @ near.T
    shifts = range(1, len(found))
    counts = {
        "found": found.sum(),
        "recur": np.sum(found & other),
        "opposite": np.sum(found & other.mT & ~other),
        "by_chance": np.mean([np.sum(found & np.roll(other, k, 0)) for k in shifts]),
    }
    times_counted = 2 if np.array_equal(found, found.mT) else 1
    return {"runs": 2 * len(found), "runs_with_any": found.any(axis=(2, 3)).sum()} | {
        name: count / times_counted for name, count in counts.items()
    }


def main():
    parser = make_parser(__doc__)
    parser.add_argument(
        "--people", type=int, choices=range(2, len(PEOPLE) + 1), help="default: all"
    )
    args = parser.parse_args()
    people = PEOPLE[: args.people or (2 if args.quick else None)]
    centres = make_patches(motor_head().forward).positions
    near = cdist(centres, centres).argsort().argsort() <= N_NEIGHBOURS
    runs = Parallel(args.n_jobs)(
        delayed(analyse)(person, run) for person in people for run in RUNS
    )
    rows = []
    for name in runs[0]:
        found, seconds = zip(*(run[name] for run in runs))
        counts = recurrence(np.reshape(found, (len(people), 2, *near.shape)), near)
        rows.append({"what": name, **counts, "cpu_s": np.mean(seconds)})
    write_table(rows, "spectral_real_eeg", args)


if __name__ == "__main__":
    main()
