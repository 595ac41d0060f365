"""False alarms of the tests of trials and of confirm, and the coverage of intervals.

Trials: real EEG of 12 people in 80 trials of 3 s, 24 patches, with conditions and
scores that are drawn at random. For the test against 0, a random half of the trials is
reversed in time. Intervals: a simulated link whose trials are weaker in one condition;
the truth is the mean estimate over all runs. Confirm: each person's links in the next
run, with random pieces of it reversed in time; and a simulated link between two fields
at a cosine of 0.8, in new data without it.
"""

import mne
import numpy as np
import pandas as pd
from _common import make_parser, write_table
from _motor import PEOPLE, RUNS, motor_head, read_motor
from channel_delays import with_delays
from scipy import signal

import mne_nlgc

ALPHA, RATE, LINK = 0.05, 50, (5, 17)
PLAIN = {"channel_delays": None, "verbose": "error"}  # the delays are removed once


def read_aligned(person, run):
    raw = read_motor(person, run).crop(0, 120, include_tmax=False)
    raw = with_delays(raw, -mne_nlgc.estimate_channel_delays(raw))
    return raw.filter(1, None).resample(RATE)


def as_epochs(data, info, codes):
    events = np.column_stack([np.arange(len(data)) * data.shape[2], 0 * codes, codes])
    return mne.EpochsArray(data, info, events, event_id={"a": 1, "b": 2})


def reverse_some(data, rng):
    return np.where(rng.random((len(data), 1, 1)) < 0.5, data, data[..., ::-1])


def real_trials(raws, n_runs, rng):
    """Yield the name of a test, and whether it found anything."""
    info, forward = raws[0].info, motor_head().forward
    data = np.vstack([np.split(raw.get_data(), 40, axis=1) for raw in raws])
    flow = mne_nlgc.compute_flow(raws, forward, patches="ico0", **PLAIN)
    for _ in range(n_runs):
        codes = rng.permutation(np.repeat([1, 2], [30, 50]))
        epochs = as_epochs(data, info, codes)
        null = as_epochs(reverse_some(data, rng), info, codes)
        options = {"n_permutations": 199, "random_state": rng}
        for measure in ("flow", "coupling"):
            trials = flow.apply(epochs, measure=measure, **PLAIN)
            trials.metadata = pd.DataFrame({"score": rng.exponential(size=80)})
            course = flow.apply(epochs, measure=measure, window=1, **PLAIN)
            tests = {
                "compare": trials.compare("a", "b", **options),
                "planned": trials.compare("a", "b", pairs=[LINK], **options),
                "regress": trials.regress("score", **options),
                "test": flow.apply(null, measure=measure, **PLAIN).test(**options),
            }
            for name, contrast in tests.items():
                yield f"{measure}: {name}", contrast.pvalues.min() <= ALPHA
            yield f"{measure}: course", len(course.compare("a", "b", **options)) > 0
            row = tests["planned"].to_data_frame().iloc[0]
            yield f"{measure}: 0 in real interval", row.ci_low <= 0 <= row.ci_high


def linked_sources(coupling, n_times, rng):
    sources = signal.lfilter([1], [1, -0.5, 0.6], rng.normal(size=(2, n_times)))
    sources[1, 2:] += coupling * sources[0, :-2]
    return sources


def intervals(n_runs, rng):
    """Yield the name of an interval, and whether it covers the truth."""
    forward = mne.convert_forward_solution(motor_head().forward, force_fixed=True)
    patches = mne_nlgc.make_patches(forward, patches="ico0")
    gain = forward["sol"]["data"]
    fields = [gain[:, patches.members[p]] @ patches.eigenmodes[p][0] for p in LINK]
    fields = np.transpose(fields) / np.linalg.norm(fields, axis=1)
    info, codes = mne.create_info(forward.ch_names, RATE, "eeg"), np.tile([1, 2], 20)

    def record():
        loudness = np.repeat(np.where(codes == 1, 1, 0.7), 100)
        data = fields @ (loudness * linked_sources(0.5, 4000, rng))
        data += 0.5 * rng.normal(size=data.shape)
        return as_epochs(1e-5 * np.array(np.hsplit(data, 40)), info, codes)

    first, *runs = (record() for _ in range(n_runs + 1))
    flow = mne_nlgc.compute_flow(first, forward, patches="ico0", **PLAIN)
    for measure in ("flow", "coupling"):
        trials = [flow.apply(epochs, measure=measure, **PLAIN) for epochs in runs]
        for name, conditions in {"compare": ("a", "b"), "test": ()}.items():
            contrasts = (
                getattr(own, name)(*conditions, pairs=[LINK]) for own in trials
            )
            table = pd.concat([contrast.to_data_frame() for contrast in contrasts])
            truth = table["strength"].mean()
            for covers in (table["ci_low"] <= truth) & (truth <= table["ci_high"]):
                yield f"{measure}: truth in {name} interval", covers


def confirmations(name, tables):
    table = pd.concat(tables)
    for key in ("coupling", "direction"):
        for pvalue in table[f"{key}_pvalue"].dropna():
            yield f"confirm, {name}: {key}", pvalue <= ALPHA


def real_links(raws, n_runs, rng):
    con = mne_nlgc.compute_nlgc(raws[0], motor_head().forward, **PLAIN)
    pieces = np.array(np.split(raws[1].get_data(), 20, axis=1))
    for _ in range(n_runs):
        other = as_epochs(reverse_some(pieces, rng), raws[1].info, np.tile([1, 2], 10))
        yield con.confirm(other, **PLAIN)


def leaking_links(n_runs, rng):
    gain = np.linalg.qr(rng.normal(size=(10, 2))).Q @ [[1, 0.8], [0, 0.6]]

    def record(coupling):
        sources = linked_sources(coupling, 6000, rng)
        return gain @ sources + 0.3 * rng.normal(size=(10, 6000))

    con = mne_nlgc.compute_nlgc_array(record(0.5), gain, 0.09, [0, 1], order=3)
    return [con.confirm(record(0)) for _ in range(n_runs)]


def main():
    args = make_parser(__doc__).parse_args()
    people, n_runs = (PEOPLE[:2], 3) if args.quick else (PEOPLE, 20)
    rng, n_total = np.random.default_rng(10), n_runs * len(people)
    outcomes = [*intervals(n_total, rng)]
    outcomes += confirmations("leakage", leaking_links(4 * n_total, rng))
    for person in people:
        raws = [read_aligned(person, run) for run in RUNS]
        outcomes += real_trials(raws, n_runs, rng)
        outcomes += confirmations("real EEG", real_links(raws, n_runs, rng))
    table = pd.DataFrame(outcomes, columns=["test", "outcome"]).groupby("test")
    write_table(table["outcome"].agg(runs="size", share="mean"), "trials_level", args)


if __name__ == "__main__":
    main()
