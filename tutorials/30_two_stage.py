"""
NLGC against the two-stage methods
==================================

The usual way to a cortical network has two stages: an inverse solution, and then
Granger causality between the estimated sources. Each estimate is a mixture of many true
sources. The past of one mixture helps to predict another, so links appear where nothing
interacts. Here both routes analyse the same recordings.
"""

# %%
# Two recordings
# --------------
# One has five links between six patches. In the other, the same patches are active and
# independent, so every link found there is false.

import matplotlib.pyplot as plt
import mne
import pandas as pd

import mne_nlgc
from mne_nlgc import simulation

mne.set_log_level("warning")
head = simulation.make_template_head(picks="mag", spacing="ico3")
linked = simulation.simulate_network(head.forward, active=6, links=5, random_state=1)
unlinked = simulation.simulate_network(
    head.forward, active=linked.active, links=0, random_state=1
)

# %%
# Four analyses of each
# ---------------------
# :func:`~mne_nlgc.compute_two_stage_gc` takes the same inputs as
# :func:`~mne_nlgc.compute_nlgc`, and has the same patches and false discovery rate.
# Run the pair on your own data to see how much the route matters.

results, scores = {}, {}
for name, truth in {"linked": linked, "unlinked": unlinked}.items():
    inputs = truth.inst, head.forward, truth.noise_cov
    results[name, "NLGC"] = mne_nlgc.compute_nlgc(*inputs)
    for inverse in ("MNE", "dSPM", "Champagne"):
        results[name, inverse] = mne_nlgc.compute_two_stage_gc(
            *inputs, inverse=inverse.lower()
        )
    for method in ("NLGC", "MNE", "dSPM", "Champagne"):
        scores[name, method] = vars(
            simulation.score_network(results[name, method], truth)
        )

# %%
# ``hits`` and ``false`` ask for the exact patches. ``near_hits`` and ``far_false``
# forgive an end that lands in a neighbouring patch.

pd.DataFrame(scores).T[["planted", "hits", "false", "near_hits", "far_false"]]

# %%
# The networks of the linked recording
# ------------------------------------

planted = mne_nlgc.DirectedConnectivity(
    linked.links.astype(float),
    measure="Planted link",
    names=linked.patches.names,
    method="planted",
    labels=linked.patches.labels,
)
networks = {"Planted": planted} | {
    method: results["linked", method] for method in ("NLGC", "MNE", "Champagne")
}
figure = plt.figure(figsize=(8, 9), layout="constrained")
for panel, (title, con) in zip(figure.subfigures(2, 2).flat, networks.items()):
    con.plot_brain(
        subjects_dir=head.subjects_dir,
        views="dorsal",
        title=title,
        show_names=False,
        fig=panel,
        show=False,
    )
plt.show()

# %%
# Two recordings are an illustration. :doc:`/em` compares the methods over many, and
# repeats the experiments of the paper.
