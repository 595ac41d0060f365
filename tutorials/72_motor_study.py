"""
A real study: moving a hand
===========================

Twelve people open and close their left or right fist for four seconds, and rest in
between. The 64-channel recordings are from the PhysioNet EEG Motor Movement/Imagery
data (Schalk et al., 2004; Goldberger et al., 2000). They have no electrode positions,
and nobody has cleaned them. We ask what movement does to the coupling between cortical
areas, in the beta band.

The files come from ``motor/`` in the folder that the environment variable
``MNE_NLGC_DATA`` names, if that exists. Otherwise ``mne.datasets.eegbci`` downloads
them once, about 60 MB.
"""

# %%
# Each person's trials
# --------------------
# We join a person's two runs, and cut trials that start half a second after the cue.
# :func:`~mne_nlgc.compute_flow` fits spatial filters to all of them together, on a
# template head. ``apply`` then measures the lagged coupling of every two patches in
# each trial. For a time course we do the same in windows, around the cue.

import os
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from scipy import stats

import mne_nlgc
from mne_nlgc import diagnostics, group

mne.set_log_level("warning")
folder = Path(os.environ.get("MNE_NLGC_DATA", "")) / "motor"
sensorimotor = [(f"precentral-{side}", f"postcentral-{side}") for side in ("lh", "rh")]

people, courses = [], {}
for person in [1, 2, 3, *range(5, 14)]:
    files = [folder / f"S{person:03}R{run:02}.edf" for run in (3, 7)]
    if not all(file.is_file() for file in files):
        files = mne.datasets.eegbci.load_data(person, [3, 7], update_path=False)
    raw = mne.concatenate_raws([mne.io.read_raw(file) for file in files])
    raw.annotations.rename({"T0": "rest", "T1": "move/left", "T2": "move/right"})
    epochs = mne.Epochs(raw, tmin=0.5, tmax=4, baseline=None)
    flow = mne_nlgc.compute_flow(epochs, fmin=14, fmax=24, n_permutations=0)
    people.append(flow.apply(epochs, measure="coupling"))

    around = mne.Epochs(raw, tmin=-1.5, tmax=4, baseline=None)
    course = flow.apply(around, measure="coupling", window=1.0, step=0.25)
    courses[person] = course.to_data_frame(pairs=sensorimotor)
people[0]

# %%
# Movement against rest
# ---------------------
# Each person gives one contrast. The group's test takes it in units of the spread of
# that person's trials, so that people with strong rhythms do not decide. The lines are
# the pairs that differ, corrected for all 3486. The cortex shows the change of power.

movement = [trials.compare("move", "rest") for trials in people]
result = group.compare_networks(movement)
result.plot_brain(backend="matplotlib", show_names=False)

# %%
# Movement lowers the coupling around the central sulcus, and the power there too.

columns = ["strength", "ci_low", "ci_high", "pvalue", "source_power_db", "with_power"]
table = result.to_data_frame()
table[["source_region", "target_region", *columns]].head().round(3)

# %%
# A planned test
# --------------
# A hypothesis that you have before you look needs no correction for other pairs. Ours
# is about the motor and the sensory cortex of each side. Each person's value shows
# how many of them agree.

planned = group.compare_networks(movement, pairs=sensorimotor)
table = planned.to_data_frame()
values = planned.person_values[:, table["source_index"], table["target_index"]]
table["n_people_lower"] = np.sum(values < 0, axis=0)
table[["source", "target", *columns, "n_people_lower"]].round(3)

# %%
# Left hand against right hand
# ----------------------------
# A hand should lower the power most in the opposite hemisphere. That is well known, and
# so it checks that the sources lie where they should. ``measure="power"`` tests the
# nodes instead of the pairs.

hands = [trials.compare("left", "right") for trials in people]
group.compare_networks(hands, measure="power").plot_brain(backend="matplotlib")

# %%
# The picture has the expected signs. But with 15 trials a hand, the effect is too small
# to survive a correction for all 84 patches. The planned test is of four regions.

table = group.compare_networks(
    hands, measure="power", pairs=sensorimotor
).to_data_frame()
table[["source", *columns[:5]]].round(3)

# %%
# Around the cue
# --------------
# We average each person's trials and both sides, and draw the mean of the people with
# its 95% interval. Movement and rest alternate, so each starts where the other ends.
# A window lasts 1 s, which spreads every change over that time.

table = pd.concat(courses, names=["person"]).reset_index(level="person")
table["condition"] = table["condition"].str.partition("/")[0]
table["power"] = 5 * np.log10(table["source_power"] * table["target_power"])
own = table.groupby(["person", "source"], observed=True)
table["Coupling (SD of the trials)"] = own["value"].transform(stats.zscore)
table["Power (dB from the mean)"] = table["power"] - own["power"].transform("mean")

_, axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
for ax, name in zip(axes, table.columns[-2:]):
    for condition, rows in table.groupby("condition"):
        each = rows.pivot_table(name, "person", "time")
        ax.plot(each.mean(), label=condition)
        interval = stats.ttest_1samp(each, 0).confidence_interval()
        ax.fill_between(each.columns, *interval, alpha=0.2)
    ax.axvline(0, color="grey", linewidth=0.6)
    ax.set(xlabel="Time from the cue (s)", ylabel=name)
axes[0].legend(frameon=False, loc="upper left")
plt.show()

# %%
# What the change of power leaves open
# ------------------------------------
# Coupling and power fall at the same places and at the same time, and both rebound
# after the movement. Weaker sources give a smaller coupling even if the connection
# between them is as it was, because more of what we measure is then noise. So these
# data show that **there is less coupled beta activity during movement**. They do not
# show that the connection is weaker, nor which area drives which. A difference that is
# not ``with_power`` would say more.
#
# Each pair also picks up its neighbours, and a template head misplaces sources. So read
# the lines as one area of change on each side, and not as separate pathways.
#
# For a paper, and from the shell
# -------------------------------

print(diagnostics.describe_methods(result))

# %%
# Given a table of the files, or a BIDS folder, one command makes the first contrast and
# writes its tables, pictures and report. See :doc:`/studies`.
#
# .. code-block:: console
#
#    $ mne-nlgc batch study.csv --epoch 0.5 4 --contrast T1,T2 T0 --fmin 14 --fmax 24
