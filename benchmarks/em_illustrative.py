"""The illustrative network of Soleimani et al. (2022), Figure 2.

Counts the links that each method finds over 10 seeds (2 with --quick), and draws the
maps and the time courses of the first.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _common import make_parser, write_figure, write_table
from _illustrative import ORDER, analyse, simulate

import mne_nlgc
from mne_nlgc._core._model import Recording
from mne_nlgc._core._two_stage import fit_two_stage
from mne_nlgc._core.runtime._runner import Runner

N_SHOWN = 15
TARGETS = (2, 5, 9)  # the first of them is driven by patch 0


def two_stage(example, penalty):
    """Return the J of a minimum-norm estimate at an SNR of 3, as MNE would make it."""
    gain = example.gain
    gram = gain @ gain.T
    kernel = np.linalg.solve(
        gram + gram.trace() / len(gram) / 9 * np.eye(len(gram)), gain
    ).T
    recording = Recording(
        segments=tuple(example.data),
        gain=gain,
        members=tuple(np.arange(len(kernel))[:, None]),
        sfreq=1.0,
        band=(0.0, 0.5),
    )
    options = {"order": ORDER, "fdr": 0.001, "penalty": penalty, "runner": Runner()}
    return fit_two_stage(recording, kernel[:, None], **options).strength


def draw(example, maps, con):
    figure = plt.figure(figsize=(12, 7), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=(2, 3))
    maps = {"Truth": example.links, **maps}
    for axes, (name, values) in zip(
        top.subplots(1, len(maps), sharey=True), maps.items()
    ):
        edges = (0.5, N_SHOWN + 0.5, N_SHOWN + 0.5, 0.5)
        image = axes.imshow(
            values[:N_SHOWN, :N_SHOWN], "Greys", vmin=0, vmax=1, extent=edges
        )
        axes.set(title=name, xlabel="Target", xticks=[1, 8, 15], yticks=[1, 8, 15])
    top.axes[0].set_ylabel("Source")
    top.colorbar(image, ax=top.axes, label="Youden's J", shrink=0.7)

    def activity(**options):
        inputs = (con, example.data, example.gain)
        return mne_nlgc.compute_source_activity(*inputs, **options).data[0][:, :150]

    full = activity()
    for axes, patch in zip(bottom.subplots(4, 1, sharex=True), (0, *TARGETS)):
        axes.plot(example.sources[0, patch, :150], "C1", lw=3, alpha=0.5, label="True")
        axes.plot(full[patch], "k", lw=1, label="Full model")
        if patch:
            reduced = activity(without=(0, patch))[patch]
            axes.plot(reduced, "C0--", lw=1, label="Without the link from patch 1")
        axes.set_ylabel(f"Patch {patch + 1}")
    axes.set_xlabel("Sample")
    bottom.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=3
    )
    return figure


def main():
    args = make_parser(__doc__).parse_args()
    rows = []
    for seed in range(2 if args.quick else 10):
        example = simulate(seed)
        con = analyse(example, method="em", n_jobs=args.n_jobs)
        maps = {
            "EM": con.get_data("dense"),
            "Spectral": analyse(example, n_jobs=args.n_jobs).get_data("dense"),
            "MNE, sparse": two_stage(example, "cv"),
            "MNE, least squares": two_stage(example, None),
        }
        for method, strength in maps.items():
            found, links = strength > 0, example.links
            counts = (links.sum(), np.sum(found & links), np.sum(found & ~links))
            rows.append((method, *counts))
        if seed == 0:
            write_figure(draw(example, maps, con), "em_illustrative", args)
    runs = pd.DataFrame(rows, columns=["method", "links", "hits", "false"])
    by_method = runs.groupby("method", sort=False)
    table = by_method.sum().assign(most_false_in_a_run=by_method["false"].max())
    write_table(table, "em_illustrative", args)


if __name__ == "__main__":
    main()
