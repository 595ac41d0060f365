"""How well the flow of a person repeats in a second recording of real EEG.

The recordings are given as they were published, with their blinks and channel delays.
"""

import numpy as np
from _common import make_parser, write_table
from _motor import PEOPLE, RUNS, motor_head, read_motor

from mne_nlgc import compute_flow


def unit_flow(person, run):
    """Return a recording's flow as a vector of length 1."""
    raw, forward = read_motor(person, run), motor_head().forward
    flow = compute_flow(raw, forward, n_permutations=0, verbose="error")
    values = flow.get_data().ravel()
    return values / np.linalg.norm(values)


def main():
    args = make_parser(__doc__).parse_args()
    people = PEOPLE[:2] if args.quick else PEOPLE
    first, second = (np.array([unit_flow(p, run) for p in people]) for run in RUNS)
    alike, same = first @ second.T, np.eye(len(people), dtype=bool)
    best = [alike.argmax(axis) == np.arange(len(people)) for axis in (0, 1)]
    row = {
        "correlation, same person": alike[same].mean(),
        "correlation, two people": alike[~same].mean(),
        "identified (%)": 100 * np.mean(best),
    }
    write_table([row], "flow_real_eeg", args)


if __name__ == "__main__":
    main()
