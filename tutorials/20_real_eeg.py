"""
Resting EEG
===========

One minute of 64-channel EEG with the eyes closed, from subject 3 of the PhysioNet EEG
Motor Movement/Imagery data (Schalk et al., 2004; Goldberger et al., 2000).

The recording comes from the folder that the environment variable ``MNE_NLGC_DATA``
names, if that has it. Otherwise ``mne.datasets.eegbci`` downloads it once.
"""

# %%
# The recording and the head
# --------------------------
# This person has no MRI, so the electrodes sit at standard positions on a template
# head. Expect a source to be misplaced by a patch or so.

import os
from pathlib import Path

import mne

import mne_nlgc
from mne_nlgc import diagnostics

mne.set_log_level("warning")
file = Path(os.environ.get("MNE_NLGC_DATA", "")) / "eeg" / "rest_eyesclosed_raw.fif"
if not file.is_file():
    (file,) = mne.datasets.eegbci.load_data(3, 2, update_path=False)
raw = mne.io.read_raw(file, preload=True)
head = mne_nlgc.fit_template_head(raw.info)
forward, subjects_dir = head.forward, head.subjects_dir
print(head)

# %%
# Preparation
# -----------
# A high-pass filter takes out the drifts. Do not narrow the data to one rhythm:
# direction is read from how the phase changes across frequencies, and a narrow band
# shows little of that. In a study of your own, also mark bad channels and spans.
#
# EEG has no empty room. An ad hoc covariance says only that all electrodes are equally
# noisy, and the level is fitted.

raw.filter(1.0, None)
noise_cov = mne.make_ad_hoc_cov(raw.info)
raw.compute_psd(fmax=25).plot(average=True)

# %%
# The network
# -----------
# The model runs at 50 Hz, so that its two lags span 40 ms. Pairs that are coupled in a
# direction that the data cannot tell are drawn without an arrowhead.

con = mne_nlgc.compute_nlgc(raw, forward, noise_cov, subjects_dir=subjects_dir)
print(con)
# sphinx_gallery_thumbnail_number = 2
con.plot_brain(subjects_dir=subjects_dir, backend="matplotlib")

# %%
# Why so few links?
# -----------------
# On a minute of resting EEG, expect few arrows or none. The model does hold links
# between its signals, but other models fit as well with other links. ``fit.support`` is
# the probability that the model joins two patches, and a link needs 0.8.

for level in (0.25, 0.5, 0.8):
    print(f"Pairs with a support of {level} or more:", (con.fit.support >= level).sum())

# %%
# How sure is each place?
# -----------------------
# Real sources fit no patch exactly. ``looseness`` is the power of a signal's field
# outside its patch over that inside, and ``certainty`` the probability of that patch.
# Signals that fit none, such as the eyes, stay in the model, but their links are not
# reported.

signals = con.signals_to_data_frame()
signals[["region", "fits_patch", "certainty", "looseness"]].round(2).head(10)

# %%
# Does the model fit?
# -------------------
# A few dozen signals do not describe a brain in full, so on real data the residuals are
# seldom white. Look at where the misfit lies, and at its size.

check = diagnostics.check_fit(con, raw)
print(check)
check.plot()

# %%
# What this shows
# ---------------
# One minute of one person on a template head shows how the analysis runs, and no more.
# No link is no evidence of absence: :doc:`/accuracy` says what such a recording can
# show. Where you do get links, keep those that survive ``n_resamples`` and the
# surrogates of :doc:`60_checking_a_fit`, and draw conclusions from regions and groups.
