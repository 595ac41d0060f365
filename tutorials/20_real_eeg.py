"""
Real EEG, from a file to confirmed links
========================================

One person opens and closes the left or right fist, in two runs of two minutes. We find
the links in the first run, and then test them in the second.

The recordings have 64 channels. They are subject 2 of the PhysioNet EEG Motor
Movement/Imagery data (Schalk et al., 2004; Goldberger et al., 2000).
"""

# %%
# The recordings
# --------------
# ``mne.datasets.eegbci`` downloads the two files once, about 5 MB. If the environment
# variable ``MNE_NLGC_DATA`` names a folder that has them, they are read from there.

import os
from pathlib import Path

import mne
import numpy as np

import mne_nlgc

mne.set_log_level("warning")
files = sorted(Path(os.environ.get("MNE_NLGC_DATA", "")).glob("motor/S002R0[37].edf"))
if len(files) < 2:
    files = mne.datasets.eegbci.load_data(2, [3, 7], update_path=False)
runs = [mne.io.read_raw(file) for file in files]

# %%
# The head
# --------
# This person has no MRI, and the files have no electrode positions. So the electrodes
# are placed on a :term:`template head` by their names. The analysis does that by
# itself, but look at the outcome once for each cap.

mne_nlgc.fit_template_head(runs[0].info).plot()

# %%
# The links
# ---------
# Nobody has cleaned these files. In a study of your own, mark bad channels and spans
# first. The log says what was assumed. It also shows that this amplifier sampled its
# channels one after another, and that the :ref:`delays <channel-delays>` were
# corrected.

con = mne_nlgc.compute_nlgc(runs[0], verbose=True)

# %%
# :ref:`Eyes and muscles <artefacts>` were set aside. Check that none of these looks
# like the cortex, which has a smooth field and as a rule a rhythm.

con.plot_artefacts()

# %%
# The table gives the frequency that carries each coupling. A row that is not
# ``directed`` is an :term:`undirected pair`, and may lie within one patch.

ends = ["source_region", "target_region", "directed"]
con.to_data_frame(undirected=True)[[*ends, "peak_freq", "support"]].round(2)

# %%
# Do they hold?
# -------------
# The same data chose these links and tested them, so a small p-value does not promise
# that one will come back. ``confirm`` takes the same signals from the second run, and
# tests their coupling and their direction there.

confirmed = con.confirm(runs[1])
confirmed[[*ends, "coupling_pvalue", "direction_pvalue", "confirmed"]].round(3)

# %%
# The couplings hold. That is usual, and an arrow is less sure: where only
# ``direction_pvalue`` is large, report a coupling and no direction. :doc:`/accuracy`
# has the figures for more people. The picture does the same, and leaves such a link
# without its arrowhead. A ring is a coupling within a patch.
#
# The test does not cover places. A pale line has unsure ends, and an end in
# ``unknown``, the medial wall, is deep and hardly seen. Trust the alpha couplings over
# the sensorimotor and the visual cortex more.

# sphinx_gallery_thumbnail_number = 3
con.plot_brain(confirmed=confirmed, color_by="frequency", backend="matplotlib")

# %%
# The flow
# --------
# The :term:`flow` has a value for every pair of patches, with no threshold to pass or
# miss. That makes it the better measure for comparing recordings.

flows = [mne_nlgc.compute_flow(raw) for raw in runs]
r = np.corrcoef([flow.get_data("raveled") for flow in flows])[0, 1]
print(f"The flows of the two runs correlate at r = {r:.2f}")
flows[0].plot_brain(backend="matplotlib")

# %%
# Red cortex leads on the whole, and blue cortex follows. Artefacts repeat too, so a
# high correlation does not show that a flow comes from the brain. Be wary of flows at
# the rim of the cap, where the muscles of the neck and the temples lie.
#
# :doc:`72_motor_study` goes on to a group of people, and :doc:`60_checking_a_fit` shows
# more checks.
