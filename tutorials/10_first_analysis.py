"""
A first analysis
================

From a Raw to arrows on a brain, and a network of regions. The recording is simulated,
so that we can set what is found beside what was planted.
"""

# %%
# The three inputs
# ----------------
# NLGC needs what an inverse solution needs: a cleaned recording, a forward solution and
# the covariance of the sensor noise. Yours would come from ``mne.io.read_raw``,
# ``mne.read_forward_solution`` and ``mne.read_cov``. Here a minute of MEG is simulated
# on a template head, with four links between five cortical patches.

import tempfile
from pathlib import Path

import mne_nlgc
from mne_nlgc import simulation

head = simulation.make_template_head(picks="mag", spacing="ico3")
truth = simulation.simulate_network(head.forward, active=5, links=4, random_state=0)
raw, forward, noise_cov = truth.inst, head.forward, truth.noise_cov

raw.compute_psd(n_fft=128, verbose=False).plot()

# %%
# The analysis
# ------------
# The cortex is divided into 84 :term:`patches <patch>`. The analysis finds hidden
# :term:`signals <signal>` in the sensors, and places each in a patch. It then tests
# whether the past of one signal helps to predict another. If so, that is a
# :term:`link`. With ``subjects_dir`` the patches get anatomical names.
#
# You need not resample or whiten. The log says which band and rate were chosen, and
# :doc:`/preparing` says what to do beforehand.

con = mne_nlgc.compute_nlgc(raw, forward, noise_cov, subjects_dir=head.subjects_dir)
print(con)

# %%
# The links
# ---------
# The table has a row for each detected link. Its ``strength`` is :term:`Youden's J`,
# which nears 1 as the test becomes certain. ``delay_ms`` says how much later the target
# follows, and ``source_error_mm`` how far the source may lie from its place.

columns = ["source_region", "target_region", "strength", "delay_ms", "source_error_mm"]
con.to_data_frame()[columns].round(2)

# %%
# The same values form a matrix, with a row for each source and a column for each
# target, and 0 where no link was detected. We look up the planted links in it.
#
# An end can land in a neighbouring patch. The planted entry is then 0, and the score
# counts the link as ``false``. ``near_hits`` and ``far_false`` forgive that.

matrix = con.get_data("dense")
for source, target in zip(*truth.links.nonzero()):
    print(f"planted {source:2} -> {target:2}: J = {matrix[source, target]:.2f}")
print(simulation.score_network(con, truth))

# %%
# On the brain
# ------------
# The colour and the width of an arrow show the size of the link, and a halo the error
# of a place. Matplotlib needs no screen. Without ``backend`` you get a brain in 3D,
# which you can turn with the mouse: see :doc:`/plotting`.

# sphinx_gallery_thumbnail_number = 2
con.plot_brain(subjects_dir=head.subjects_dir, backend="matplotlib")

# %%
# From patches to regions
# -----------------------
# Patches are an even grid, not anatomy. To report a network, map it onto the regions of
# an atlas, here Desikan-Killiany. A patch usually overlaps several regions, and each
# link is shared among them. So one link becomes several entries: do not count those as
# separate findings.

rois = con.to_rois("aparc", subjects_dir=head.subjects_dir)
rois.plot_matrix()

# %%
# The circle draws only the largest share of each link, and says how many entries that
# hides. :doc:`/regions` shows how to join regions into lobes.

rois.plot_circle()

# %%
# Keeping the result
# ------------------
# One file holds the links, the model, the patches and the settings.

with tempfile.TemporaryDirectory() as folder:
    con.save(Path(folder) / "first-nlgc.nc")
    print(mne_nlgc.read_nlgc(Path(folder) / "first-nlgc.nc"))

# %%
# A simulation obeys the model more closely than a brain does. Before you believe the
# links of a real recording, go through :doc:`20_real_eeg` and :doc:`60_checking_a_fit`.
# :doc:`/meg` has the steps for your own MEG.
