"""
Regions and pictures
====================

Patches are an even grid, not anatomy. To report a network, or to compare people, map it
onto the regions of an atlas.
"""

# %%

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import pandas as pd

import mne_nlgc
from mne_nlgc import measures, simulation

mne.set_log_level("warning")
head = simulation.make_template_head(picks="mag", spacing="ico3")
subjects_dir = head.subjects_dir
truth = simulation.simulate_network(head.forward, snr_db=5, random_state=3)
con = mne_nlgc.compute_nlgc(
    truth.inst, head.forward, truth.noise_cov, subjects_dir=subjects_dir
)
con.plot_circle()

# %%
# The colour and the width of an arrow show the size of the link. Each number in a name
# is that of a patch. Here is where the patches lie:

con.patches.plot(subjects_dir=subjects_dir)

# %%
# From patches to regions
# -----------------------
# A patch usually overlaps several regions, and each of its links is shared among them
# by that overlap. One link between patches therefore becomes several weaker ones
# between regions: do not count those as separate findings.

rois = con.to_rois("aparc", subjects_dir=subjects_dir)
print(rois)
rois.plot_matrix()

# %%
# The circle and the brain draw only the largest share of each link, and say how many
# entries that hides. ``n_lines`` or ``threshold`` draws more.

rois.plot_circle()

# %%
# Regions can be joined into lobes, hemispheres or groups of your own.

lobes = con.to_rois("aparc", subjects_dir=subjects_dir, groups="lobes")
lobes.plot_circle(n_lines=10, node_colors=plt.colormaps["Set2"].colors[:6])

# %%
# Which lobes send, and which receive? The graph for networkx has the flows of each
# node.

graph = measures.to_networkx(lobes)
flows = pd.DataFrame.from_dict(dict(graph.nodes), orient="index")
flows.sort_values("net_outflow", ascending=False).round(2)

# %%
# A figure for a paper
# --------------------
# Matplotlib needs no screen, and writes PDF and SVG. The surfaces and views are those
# of ``mne.viz.Brain``. Here colour shows the frequency that carries each link, and a
# halo how far its source may lie from the place shown.

# sphinx_gallery_thumbnail_number = 6
con.plot_brain(
    subjects_dir=subjects_dir,
    backend="matplotlib",
    surf="inflated",
    color_by="frequency",
    views=["lateral", "dorsal"],
)

# %%
# In three dimensions
# -------------------
# With the ``qt`` extra and a screen, ``plot_brain`` returns an ``mne.viz.Brain``, which
# you can turn with the mouse and add to. Click an arrow to see its delay and p-value.
#
# .. code-block:: python
#
#    brain = con.plot_brain(subjects_dir=subjects_dir)
#    brain.add_annotation("aparc", borders=True)
#    brain.show_view("lateral")
#
# Without Qt it draws with pyvista, and without OpenGL with Matplotlib.
# :func:`~mne_nlgc.viz.save_brain` writes the picture and closes the window. What
# follows is from the best of the three that this machine has.

with tempfile.TemporaryDirectory() as folder:
    fname = Path(folder) / "network.png"
    mne_nlgc.viz.save_brain(con, fname, backend="auto", subjects_dir=subjects_dir)
    picture = plt.imread(fname)

ax = plt.figure(figsize=(7, 7 * len(picture) / picture.shape[1])).add_axes((0, 0, 1, 1))
ax.imshow(picture)
ax.set_axis_off()
plt.show()
