"""
A real study: from public EEG to a group picture
================================================

Twelve people open and close their left or right fist, in two runs of two minutes. The
64-channel recordings are from the PhysioNet EEG Motor Movement/Imagery data (Schalk et
al., 2004; Goldberger et al., 2000). We measure the :doc:`flow </flow>` in each, and ask
what the people have in common.

The files come from ``motor/`` in the folder that the environment variable
``MNE_NLGC_DATA`` names, if that exists. Otherwise ``mne.datasets.eegbci`` downloads
them once, about 60 MB.
"""

# %%
# The data set
# ------------
# Most public EEG comes in the BIDS layout. These files do not, so we write them as BIDS
# first. They have no electrode positions, and nobody has cleaned them.

import os
import tempfile
from pathlib import Path

import mne
import mne_bids
import numpy as np

from mne_nlgc import group

mne.set_log_level("warning")
files = sorted(Path(os.environ.get("MNE_NLGC_DATA", "")).glob("motor/*.edf"))
if not files:
    subjects = [1, 2, 3, *range(5, 14)]
    files = mne.datasets.eegbci.load_data(subjects, [3, 7], update_path=False)

scratch = tempfile.TemporaryDirectory()
root, output = Path(scratch.name) / "bids", Path(scratch.name) / "results"
for file in files:  # such as S001R03.edf
    subject, run = file.stem[1:].split("R")
    path = mne_bids.BIDSPath(subject, task="fists", run=run, root=root)
    mne_bids.write_raw_bids(mne.io.read_raw(file), path, verbose="error")

# %%
# A flow for each recording
# -------------------------
# The folder takes the place of a study's table. The electrodes are placed on a template
# head by their names. In a terminal, ``mne-nlgc batch bids --networks flow`` does the
# same, and also draws the group's picture.

summary = group.run_study(root, output, networks="flow")
flows, design = group.read_study(output)
summary[["subject", "run", "outcome", "flow_clusters"]].head(6)

# %%
# Does a person's flow repeat?
# ----------------------------
# We correlate each first run with each second run. The diagonal of that matrix compares
# people with themselves.

first, second = (
    [flows[index].get_data("raveled") for index in rows.index]
    for _, rows in design.groupby("run")
)
n_people = len(first)
similarity = np.corrcoef(first, second)[:n_people, n_people:]
same = np.eye(n_people, dtype=bool)
print(f"The same person: r = {similarity[same].mean():.2f}")
print(f"Different people: r = {similarity[~same].mean():.2f}")

# %%
# A flow says much more about the person than about people in general. A group study
# therefore needs many people.
#
# The group
# ---------
# A test needs one network for each person, so we average each person's runs. The test
# asks of every pair of patches whether its mean flow differs from 0. Its p-values are
# corrected for the number of pairs.

people = [
    group.average_networks([flows[index] for index in rows.index])
    for _, rows in design.groupby("subject")
]
result = group.compare_networks(people)
print(result)
result.plot_brain(backend="matplotlib")

# %%
# The colours show which patches lead on average, and which follow. They are not tested.
# Only an arrow would be significant.
#
# Fewer, larger nodes
# -------------------
# A template head misplaces each person's sources differently. Lobes suffer less from
# that, and have fewer pairs to correct for. Choose the nodes and the band before you
# look at the data. If you try several, report them all.

lobes = [flow.to_rois(groups="lobes", split_hemispheres=False) for flow in people]
table = group.compare_networks(lobes).to_data_frame(alpha=None)
table[["source", "target", "strength", "pvalue"]].head(5).round(3)

# %%
# What this shows
# ---------------
# Twelve people are too few to settle a flow between two places: :ref:`real-studies`
# has every test that we made. The recordings also hold blinks and muscle activity, so
# flow from the front of the head may not be the brain's. Clean your own data first, as
# :doc:`/preparing` describes.

scratch.cleanup()
