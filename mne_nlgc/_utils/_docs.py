"""Parameters that several functions share, each described once."""

import re
from textwrap import indent
from typing import TypeVar

_Documented = TypeVar("_Documented")

ENTRIES = {
    "ax": """
ax : matplotlib.axes.Axes | None
    Where to draw. None makes a figure.
""",
    "show_and_figure": """
show : bool
    Whether to show the figure.

Returns
-------
fig : matplotlib.figure.Figure
    The figure.
""",
    "nodes": """
nodes : "auto" | "all" | "linked"
    The nodes to show. ``"auto"`` is all of up to 30 nodes, and otherwise those that
    have a link.
""",
    "network_options": """
measure : "effect" | "strength"
    The size of a link. ``"effect"`` is the Granger causality in the analysed band, for
    a result of :func:`~mne_nlgc.compute_nlgc` and its regions. ``"strength"``, and any
    other result, gives :meth:`get_data`.
n_lines, n_links : int | None
    Draw only this many links, the strongest. The two names mean the same. By default
    all tested links are drawn, but at most 20 arrows without a test.
threshold : float | None
    Draw the links of at least this size.
min_found, max_reversed : float | None
    Draw only the links that repeat, as in :meth:`to_data_frame`.
confirmed : pandas.DataFrame | None
    The table of :meth:`NLGCConnectivity.confirm`. Only the links and pairs that held
    are drawn. A link loses its arrowhead if only its coupling held.
undirected : bool
    Whether to draw the pairs of unknown direction, which have no arrowhead.
color_by : "size" | "frequency" | "sign"
    What colour shows: the size, the ``peak_freq``, or the size with the sign of the
    link's coefficients. That sign can flip when the same data are cleaned.
colormap : str | matplotlib.colors.Colormap | None
    The links' colours.
vmin, vmax : float | None
    The ends of the scale of size. None suits the strongest link. A given ``vmax`` also
    fixes the widths and the nodes' colours. A negative ``vmin`` shows the sign.
colorbar : bool
    Whether to draw the colour bar.
title : str | None
    A title.
""",
    "n_jobs": """
n_jobs : int | None
    The number of workers, -1 for all cores. None follows
    :class:`joblib.parallel_config`. The result does not depend on it.
""",
    "random_state": """
random_state : int | numpy.random.Generator | None
    Makes the random draws repeatable.
""",
    "verbose": """
verbose : bool | str | int | None
    The log level, as in :func:`mne.set_log_level`.
""",
    "signals_data": """
data : Raw | Epochs | SourceEstimate | list of these | SourceActivity | ndarray
    Signals that are already separated. An array has the shape
    ``(n_epochs, n_signals, n_times)``. Trials are pooled, and no lag spans two.
""",
    "analysis_inputs": """
inst : mne.io.Raw | mne.Epochs | mne.Evoked | list
    The recording, which need not be preloaded. A list of recordings with one head
    position is pooled. Spans annotated as bad are left out, and no lag crosses a
    gap, a join between runs or the end of a trial. An Evoked gives a warning.
forward : mne.Forward | None
    On a surface source space, with free or fixed orientations. Currents are taken
    normal to the cortex. None takes the head of :func:`fit_template_head`, and
    leaves out channels that are not on the scalp, flat spans and slow drift.
noise_cov : mne.Covariance | None
    Of the sensor noise, as from an empty room. None takes
    :func:`mne.make_ad_hoc_cov`, which suits EEG.
""",
    "patches": """
patches : str | list of mne.Label | Patches
    The nodes: ``"ico0"``, ``"ico1"`` or ``"ico2"`` for 24, 84 or 324 patches,
    labels, or the result of :func:`make_patches`.
""",
    "signals_samples": """
tmin, tmax : float | None
    The part of the recording or of each trial to use, both ends included: in s, or
    in samples for an array.
remove_evoked : bool | "auto"
    Whether to subtract the mean of each kind of event, whose differences in latency
    look like links. ``"auto"`` does so if the trials are phase-locked.
""",
    "windows_inputs": """
inst : mne.io.Raw | mne.Epochs | list
    The recording. Of Epochs, the same part of every trial is taken.
forward : mne.Forward
    On a surface source space.
noise_cov : mne.Covariance
    Of the sensor noise.
""",
    "trial_test": """
pairs : list of tuple | None
    Makes it a planned test, corrected for these ``(source, target)`` only. An end
    is a node, by name or index; or a region or lobe, such as ``"precentral-lh"``
    or ``"frontal"``, which sums the patches that lie mostly in it.
alpha : float
    The family-wise level. The intervals cover ``1 - alpha``, each by itself.
n_permutations : int
    The number of random rearrangements.
random_state : int | numpy.random.Generator | None
    Seeds them.

Returns
-------
result : mne_nlgc.group.NetworkContrast | pandas.DataFrame
    For time courses, a table of the clusters. See :ref:`trial-tests`.
""",
    "fischl_1999": """
* Fischl et al. (1999). High-resolution intersubject averaging and a coordinate
  system for the cortical surface. Human Brain Mapping 8, 272-284.
""",
    "subjects_dir": """
subjects_dir : path-like | None
    The FreeSurfer subjects folder. None takes MNE's ``SUBJECTS_DIR``. The template
    head needs none.
""",
    "group_test": """
pairs : list of tuple | None
    Makes it a planned test, corrected for these ``(source, target)`` only, which are
    named as in :meth:`mne_nlgc.TrialConnectivity.compare`. A region sums its patches'
    links or flows, and averages their contrasts. Of power, the pairs' ends are tested.
rois, subjects_dir, measure
    As in :func:`average_networks`.
alpha : float
    The family-wise level. The intervals cover ``1 - alpha``, each by itself.
n_permutations : int
    How many to draw. If there are no more than this, all are used.
random_state : int | numpy.random.Generator | None
    Seeds them.
""",
    "soleimani_2022": """
* Soleimani et al. (2022). NLGC: Network localized Granger causality with
  application to MEG directional functional connectivity analysis. NeuroImage.
  https://doi.org/10.1016/j.neuroimage.2022.119496
""",
    "winkler_2016": """
* Winkler et al. (2016). Validity of time reversal for testing Granger causality.
  IEEE Transactions on Signal Processing 64, 2746-2760.
""",
}


def fill_doc(documented: _Documented) -> _Documented:
    """Replace each line ``%(name)s`` of a docstring by that one of `ENTRIES`."""
    if documented.__doc__:  # python -OO has none
        documented.__doc__ = re.sub(
            r"^( *)%\((\w+)\)s$",
            lambda line: indent(ENTRIES[line[2]].strip(), line[1]),
            documented.__doc__,
            flags=re.MULTILINE,
        )
    return documented
