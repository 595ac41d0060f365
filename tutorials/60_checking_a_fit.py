"""
Checking a fit
==============

Every analysis returns a network, whether or not its model suits the data. These checks
tell the difference, and need no knowledge of the truth. :doc:`/checks` says what to do
when one fails. The best check, a second run, is in :doc:`20_real_eeg`.
"""

# %%

import tempfile
from pathlib import Path

import mne

import mne_nlgc
from mne_nlgc import diagnostics, measures, simulation

mne.set_log_level("warning")
head = simulation.make_template_head(picks="mag", spacing="ico3")
truth = simulation.simulate_network(
    head.forward, active=4, links=3, coupling=0.2, random_state=4
)
raw, forward, noise_cov = truth.inst, head.forward, truth.noise_cov
con = mne_nlgc.compute_nlgc(raw, forward, noise_cov, subjects_dir=head.subjects_dir)
print(con)

# %%
# Does the model describe the data?
# ---------------------------------
# If it does, its spectrum follows the data's, and what it leaves over is white: a
# misfit of about 1 at every frequency.

check = diagnostics.check_fit(con, raw)
print(check)
check.plot()

# %%
# For contrast, here is the same model against a recording of another network.

other = simulation.simulate_network(forward, active=4, links=3, random_state=0)
diagnostics.check_fit(con, other.inst).plot()

# %%
# Would there be links anyway?
# ----------------------------
# A surrogate is the recording with its components shifted apart in time. It keeps their
# spectra and their mixing at the sensors, and nothing in it leads anything else. We ask
# for two to save time; take ten or more for a paper.

surrogates = diagnostics.check_surrogates(
    con, raw, forward, n_surrogates=2, random_state=0
)
print(surrogates)
surrogates.plot()

# %%
# A two-stage analysis of this recording shows what a failure looks like.

two_stage = mne_nlgc.compute_two_stage_gc(raw, forward, noise_cov)
diagnostics.check_surrogates(
    two_stage, raw, forward, n_surrogates=2, random_state=0
).plot()

# %%
# Is the recording long enough?
# -----------------------------
# The network should settle before the data run out. A link that comes and goes lies
# near the threshold of some test, so its absence says little.

lengths = measures.compute_trial_lengths(
    raw, forward, noise_cov, durations=[10, 20, 40, 60], patches=con.patches
)
lengths.plot()

# %%
# How large are the links?
# ------------------------
# J says how sure a link is. Granger causality, in nats, says how much the source
# improves the prediction of the target, and at which frequencies. In this table it is
# the ``strength``.

print(measures.compute_granger(con).to_data_frame()[["source", "target", "strength"]])
measures.compute_spectrum(con).plot()

# %%
# All of it in a report
# ---------------------
# One call adds the network, the checks, the settings and a methods paragraph to an
# ``mne.Report``.

report = mne.Report(title="A simulated recording")
diagnostics.add_to_report(
    report, con, raw, surrogates=surrogates, subjects_dir=head.subjects_dir
)
with tempfile.TemporaryDirectory() as folder:
    report.save(Path(folder) / "report.html", open_browser=False)

paragraph = diagnostics.describe_methods(con, surrogates=surrogates).splitlines()[0]
print(paragraph)
