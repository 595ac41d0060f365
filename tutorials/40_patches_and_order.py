"""
Patches, eigenmodes and order
=============================

Three choices shape the model: the nodes, the fields that each node can produce, and how
far back a link reaches.
"""

# %%
# Patches
# -------
# ``"ico0"``, ``"ico1"`` and ``"ico2"`` divide the cortex into 24, 84 and 324 patches.
# A link inside one patch gets no arrow, so coarse patches hide some. Fine ones take
# longer, and have neighbours that the sensors can hardly tell apart.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_nlgc
from mne_nlgc import simulation

mne.set_log_level("warning")
head = simulation.make_template_head(picks="mag", spacing="ico3")
patches = mne_nlgc.make_patches(head.forward, subjects_dir=head.subjects_dir)
patches

# %%
# The sensors do not see all patches equally. That no link is found in a deep patch says
# little about it. The atlas calls the medial wall ``unknown``.

level = 20 * np.log10(patches.sensitivity / np.median(patches.sensitivity))
for index in np.argsort(level)[[-1, -2, -3, 2, 1, 0]]:
    print(f"{level[index]:+5.1f} dB  {patches.anatomical_names[index]}")

# %%
# Eigenmodes
# ----------
# The sources of a patch have similar fields, so a few patterns, its eigenmodes, span
# most of them. These are the first four of one patch.

index = int(np.argmax(patches.sensitivity))
gain = mne.convert_forward_solution(head.forward, force_fixed=True)["sol"]["data"]
fields = gain[:, patches.members[index]] @ patches.eigenmodes[index].T
limit = np.abs(fields).max()

figure, axes = plt.subplots(1, 4, figsize=(8, 2.4), layout="constrained")
figure.suptitle(patches.anatomical_names[index])
for number, (ax, field) in enumerate(zip(axes, fields.T), 1):
    mne.viz.plot_topomap(field, head.info, vlim=(-limit, limit), axes=ax, show=False)
    ax.set_title(f"Mode {number}")
plt.show()

# %%
# ``n_eigenmodes`` is a count, or the share of every patch's variance to explain.

for share in (0.85, 0.99):
    print(mne_nlgc.make_patches(head.forward, n_eigenmodes=share))

# %%
# The two methods use them differently. In the published method every eigenmode is a
# signal, so each one costs time and statistical power. The default method learns each
# signal's field, and uses the eigenmodes only as a guide. It rarely needs this option.
#
# Order
# -----
# The :term:`order` is the number of past samples that a link may use. The default,
# ``"auto"``, allows any delay up to 200 ms. At 50 Hz, an order of 2 reaches back only
# 40 ms. This recording has one link with a delay of 20 ms, and one with 160 ms.

coefs = np.zeros((8, 4, 4))  # [lag, target, source]
coefs[0] = 0.3 * np.eye(4)  # each signal follows its own last sample
coefs[0, 1, 0] = coefs[7, 3, 2] = 0.6
truth = simulation.simulate_network(head.forward, active=4, coefs=coefs, random_state=2)
inputs = truth.inst, head.forward, truth.noise_cov

for order in (2, "auto"):
    con = mne_nlgc.compute_nlgc(*inputs, patches=patches, order=order)
    score = simulation.score_network(con, truth)
    print(f"{order=}: {score.hits} of {score.planted} found, {score.false} false")

# %%
# An order that is too low can miss a slow link, or turn it round. So keep the default
# unless you know that the delays are short. The table gives the delay that each link
# was found to have.

con.to_data_frame()[["source", "target", "delay_ms"]].sort_values("delay_ms")

# %%
# Your own patches
# ----------------
# Any list of labels will do. The labels choose what is reported. Activity elsewhere
# still reaches the sensors, so the rest of the cortex is modelled too.

labels = mne.read_labels_from_annot(head.subject, subjects_dir=head.subjects_dir)
labels = [label for label in labels if not label.name.startswith("unknown")]
con = mne_nlgc.compute_nlgc(*inputs, patches=labels)
con.to_data_frame()[["source", "target", "strength", "delay_ms"]].round(2)
