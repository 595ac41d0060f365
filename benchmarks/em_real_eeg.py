"""Whether EM with learnt loadings converges on real EEG, and whether its links repeat.

Two runs of each person of the PhysioNet motor data are analysed as published: without
cleaning, on the template head. The full size has 12 people, and --quick has 3.
"""

import mne
from _common import cpu_time, data_dir, make_parser, write_table

from mne_nlgc import compute_nlgc
from mne_nlgc.diagnostics import compare_results


def measure(first_run):
    paths = first_run, first_run.with_name(first_run.name.replace("R03", "R07"))
    (first, seconds), (second, more_seconds) = (
        cpu_time(compute_nlgc, mne.io.read_raw(path), method="em", loadings="learnt")
        for path in paths
    )
    table = compare_results(first, second)
    return {
        "person": first_run.stem[:4],
        "converged": first.converged + second.converged,
        **table.status.value_counts(sort=False),
        "coupled in both": table.coupled_in_both.sum(),
        "seconds": (seconds + more_seconds) / 2,
    }


if __name__ == "__main__":
    args = make_parser(__doc__).parse_args()
    runs = sorted((data_dir() / "motor").glob("*R03.edf"))[: 3 if args.quick else None]
    write_table([measure(path) for path in runs], "em_real_eeg", args)
