"""Whether links stay put, recur, and are confirmed in a person's other run.

The files are analysed as they were published, on the template head. A link recurs if
the other run has one whose ends are in the same patches, or among their 6 nearest. It
is ``opposite`` if the other run has that only backwards. ``by_chance`` is what recurs
in another person's run, averaged over the others. A *coupling* is a link or an
undirected pair, whatever its direction.

``kept`` is what stays in the same patches without the first quarter of a second.
``confirmed`` is what passes ``con.confirm`` in the other run.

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


def both_kinds(con):
    links = con.get_data("dense") > 0
    return {"links": links, "couplings": links | links.T | con.undirected}


def analyse(person, run):
    """Return each method's arrows, ``[source, target]``, and some counts."""
    mne.set_log_level("error")
    raw, forward = read_motor(person, run), motor_head().forward
    con, seconds = cpu_time(compute_nlgc, raw, forward)
    shifted = both_kinds(compute_nlgc(raw.copy().crop(0.25), forward))
    table = con.confirm(read_motor(person, sum(RUNS) - run))
    confirmed = {
        "links": np.sum(table["confirmed"] & table["directed"]),
        "couplings": np.sum(table["coupling_pvalue"] <= 0.05),
    }
    found = {}
    for kind, pairs in both_kinds(con).items():
        kept = count(pairs & shifted[kind], kind)
        found[kind] = (
            pairs,
            {"kept": kept, "confirmed": confirmed[kind], "cpu_s": seconds},
        )
    raw.filter(1, None).set_eeg_reference(projection=True)
    inputs = raw, forward, mne.make_ad_hoc_cov(raw.info), N_FLOWS
    for name, align in ("beamformer", False), ("beamformer, aligned", True):
        pairs, seconds = cpu_time(strongest_flows, *inputs, align=align)
        found[name] = pairs, {"cpu_s": seconds}
    return found


def count(pairs, kind):
    return np.sum(np.triu(pairs) if kind == "couplings" else pairs)


def recurrence(found, near, kind):
    """Count what recurs in ``found``, which is (n_people, 2, n_patches, n_patches)."""
    other = near @ found[:, ::-1] @ near.T
    others = (np.roll(other, shift, 0) for shift in range(1, len(found)))
    return {
        "runs": 2 * len(found),
        "runs_with_any": found.any(axis=(2, 3)).sum(),
        "found": count(found, kind),
        "recur": count(found & other, kind),
        "opposite": count(found & other.mT & ~other, kind),
        "by_chance": np.mean([count(found & each, kind) for each in others]),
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
        found, extras = zip(*(run[name] for run in runs))
        counts = recurrence(
            np.reshape(found, (len(people), 2, *near.shape)), near, name
        )
        sums = {key: sum(each[key] for each in extras) for key in extras[0]}
        rows.append(
            {"what": name, **counts, **sums, "cpu_s": sums["cpu_s"] / len(runs)}
        )
    write_table(rows, "spectral_real_eeg", args)


if __name__ == "__main__":
    main()
