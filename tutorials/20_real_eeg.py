"""
Real EEG, from a file to a checked result
=========================================

One person opens and closes the left or right fist, in two runs of two minutes. We find
the links in the first run, and then ask whether the second run agrees.

The recordings have 64 channels. They are subject 1 of the PhysioNet EEG Motor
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
from mne_nlgc import diagnostics

mne.set_log_level("warning")
files = sorted(Path(os.environ.get("MNE_NLGC_DATA", "")).glob("motor/S001R0[37].edf"))
if len(files) < 2:
    files = mne.datasets.eegbci.load_data(1, [3, 7], update_path=False)
runs = [mne.io.read_raw(file, preload=True) for file in files]

# %%
# The head
# --------
# This person has no MRI, and the files have no electrode positions. So the electrodes
# are placed on a :term:`template head` by their names. The analysis does that by
# itself, but look at the outcome once for each cap.

mne_nlgc.fit_template_head(runs[0].info).plot()

# %%
# Cleaning
# --------
# A high-pass filter takes out the drift, and a projector takes out the blinks. Do not
# narrow the data to one rhythm. Direction shows in how the phase changes with
# frequency, and a narrow band hides that. In a study of your own, also mark bad
# channels and spans.

for raw in runs:
    raw.crop(tmax=raw.times[-1] - 1)  # an EDF file can end in flat padding
    raw.filter(1.0, None)
    blinks, _ = mne.preprocessing.compute_proj_eog(
        raw, ch_name="Fp1.", n_eeg=1, reject=None, no_proj=True
    )
    raw.add_proj(blinks)

# %%
# The links
# ---------
# The log says what was assumed. It also shows that this amplifier sampled its channels
# one after another, and that the :ref:`delays <channel-delays>` were corrected.

first = mne_nlgc.compute_nlgc(runs[0], verbose=True)

# %%
# An arrow is a :term:`link`. A dashed line is an :term:`undirected pair`: the two
# patches are coupled, but the data cannot tell which one leads.

# sphinx_gallery_thumbnail_number = 2
first.plot_brain(backend="matplotlib")

# %%
# The table gives the frequency that carries each coupling, and its delay. For a narrow
# rhythm such as alpha, the delay is :ref:`known only up to half cycles <link-delay>`.

columns = ["source_region", "target_region", "directed", "peak_freq", "delay_ms"]
first.to_data_frame(undirected=True)[columns].round(1)

# %%
# Does it repeat?
# ---------------
# A small p-value does not promise that a link will come back. The second run is the
# real test.

second = mne_nlgc.compute_nlgc(runs[1])
second.plot_brain(backend="matplotlib")

# %%
# We compare the arrows, and count the pairs that are coupled in both runs, whatever
# their direction.

print(diagnostics.compare_results(first, second)[["source", "target", "status"]])

coupled = []
for con in (first, second):
    table = con.to_data_frame(undirected=True)
    coupled.append({frozenset(pair) for pair in zip(table.source, table.target)})
print("Coupled pairs in each run:", [len(pairs) for pairs in coupled])
print("In both:", len(coupled[0] & coupled[1]))

# %%
# On real EEG, few single arrows recur. Report only what does. :doc:`/accuracy` has the
# figures for more people.
#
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
