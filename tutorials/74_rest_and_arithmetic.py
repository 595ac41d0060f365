"""
A real study: two conditions
============================

Twenty-one people rest, and then subtract numbers in their heads. The 19-channel
recordings are from the PhysioNet data set "EEG During Mental Arithmetic Tasks" (Zyma et
al., 2019; Goldberger et al., 2000). We test whether the task changes the
:doc:`flow </flow>`, and then check whether the answer repeats in other people.

To run this, put the data set's EDF files in a folder ``arithmetic``. Set the
environment variable ``MNE_NLGC_DATA`` to the folder above it.
"""

# %%
# The table
# ---------
# The rest lasts three minutes, and the task one. We take the same length of both, so
# that their flows are equally noisy.

import os
import re
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_nlgc import group

mne.set_log_level("warning")
folder = (Path(os.environ["MNE_NLGC_DATA"]) / "arithmetic").resolve()
# As published, or as saved by MNE
names = {"rest": ("*_1.edf", "*-rest_raw.fif"), "task": ("*_2.edf", "*-task_raw.fif")}
table = pd.DataFrame(
    {
        "subject": re.search(r"\d+", file.name)[0],
        "condition": condition,
        "recording": file,
        "tmax": 59,
    }
    for condition, patterns in names.items()
    for pattern in patterns
    for file in sorted(folder.glob(pattern))
)
scratch = tempfile.TemporaryDirectory()
study, output = Path(scratch.name) / "study.csv", Path(scratch.name) / "results"
table.to_csv(study, index=False)

# %%
# The flows
# ---------
# We skip the test within each recording, since only the group's test matters here.

summary = group.run_study(study, output, networks="flow", n_permutations=0)
print(summary["message"][0])
flows, design = group.read_study(output)

# %%
# The test
# --------
# We follow that advice, and test the flow between lobes. The table lists the people in
# the same order for both conditions, as a paired test needs.

task, rest = (
    [flows[index] for index in design.index[design["condition"] == name]]
    for name in ("task", "rest")
)
lobes = [
    [flow.to_rois(groups="lobes", split_hemispheres=False) for flow in condition]
    for condition in (task, rest)
]
pairs = group.compare_networks(*lobes, paired=True).to_data_frame(alpha=None)
pairs.sort_values("pvalue")[["source", "target", "strength", "pvalue"]].head().round(3)

# %%
# The same comparison between patches gives a picture. Red patches lead more during the
# task than at rest. Only an arrow would be significant.

result = group.compare_networks(task, rest, paired=True)
result.plot_brain(backend="matplotlib", title="Arithmetic minus rest")

# %%
# Would it repeat?
# ----------------
# A mean difference always gives a colourful picture. To see how much of it is noise, we
# split the people into two halves many times, and correlate the halves' differences.

changes = np.array(
    [a.get_data("raveled") - b.get_data("raveled") for a, b in zip(task, rest)]
)
rng = np.random.default_rng(0)
correlations = []
for _ in range(200):
    one, other = np.array_split(rng.permutation(changes), 2)
    correlations.append(np.corrcoef(one.mean(axis=0), other.mean(axis=0))[0, 1])
print(f"Two halves of the group agree at r = {np.mean(correlations):.2f}")

# %%
# What this shows
# ---------------
# Most of the picture would look different in another group of this size. Everybody also
# rested first, so a change may be one of time and not of the task. :ref:`real-studies`
# has the other bands and nodes that we tested.

scratch.cleanup()
