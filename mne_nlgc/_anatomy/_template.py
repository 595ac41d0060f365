"""A forward model for a recording that has no MRI."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.transforms import Transform, apply_trans
from nibabel.freesurfer import read_geometry

from .._core.runtime._threads import single_thread
from .._utils._checks import check_type
from .._utils._docs import fill_doc
from .._utils._logging import log_level, logger
from .._utils._wording import name_some
from ._cache import cached, digest
from ._conductor import Conductor, onto_scalp, scalp
from ._fsaverage import SUBJECT, head_to_mri, make_source_space, template_subjects_dir
from ._montage import eeg_channels
from ._placement import far_from_names, fit_head, place_electrodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SPACING = "ico4"
_SAME_PLACE = 0.003  # m; the fit of a cap shifts a little when channels are dropped


@dataclass(frozen=True, kw_only=True, eq=False)
class TemplateHead:
    """Sensors and a forward solution on FreeSurfer's ``fsaverage5``.

    Attributes
    ----------
    info : mne.Info
        The channels of the forward solution, and their positions.
    forward : mne.Forward
        With free orientations.
    subject : str
        ``"fsaverage5"``.
    subjects_dir : pathlib.Path
        Holds the subject's surfaces and its Desikan-Killiany annotation, ``"aparc"``.
    """

    info: mne.Info
    forward: mne.Forward
    subject: str
    subjects_dir: Path

    def __repr__(self) -> str:
        return (
            f"<TemplateHead | {self.subject}, {self.forward['nchan']} channels, "
            f"{self.forward['nsource']} sources>"
        )

    @fill_doc
    def plot(
        self,
        *,
        views: str | Sequence[str] | None = None,
        show_names: bool = True,
        title: str | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the sensors on the head, where the forward model has them.

        An electrode more than 3 cm from the standard place of its name is red, and a
        dotted line leads to that place.

        Parameters
        ----------
        views : str | sequence of str | None
            Of ``"left"``, ``"right"``, ``"dorsal"``, ``"ventral"``, ``"rostral"`` and
            ``"caudal"``. None is left, dorsal and right.
        show_names : bool
            Whether to name the electrodes, if there are at most 140.
        title : str | None
            A title.
        ax : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
            Axes for each view. None makes a figure.
        %(show_and_figure)s

        Examples
        --------
        >>> fig = head.plot(show=False)
        """
        from ..viz._sensors import draw_sensors

        electrodes, coils = self._sensor_positions()
        points, triangles = scalp()
        return draw_sensors(
            (1e3 * points, triangles),
            {name: 1e3 * place for name, place in electrodes.items()},
            {name: 1e3 * place for name, place in far_from_names(electrodes).items()},
            1e3 * coils,
            views=views,
            show_names=show_names,
            title=title,
            ax=ax,
            show=show,
        )

    def _sensor_positions(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the electrodes and the MEG sensors in the unscaled template's MRI."""
        to_mri = np.linalg.inv(self.forward["mri_head_t"]["trans"])
        white = self.subjects_dir / self.subject / "surf" / "lh.white"
        scaled, own = (
            np.linalg.norm(points - points.mean(axis=0))
            for points in (self.forward["src"][0]["rr"], read_geometry(white)[0] / 1e3)
        )
        to_mri[:3] /= scaled / own  # for MEG, the head is scaled to the person's
        places = np.array([channel["loc"][:3] for channel in self.info["chs"]])
        kinds = np.array(self.info.get_channel_types())
        meg = np.isin(kinds, ("mag", "grad"))
        if meg.any():
            places[meg] = apply_trans(self.info["dev_head_t"], places[meg])
        places = apply_trans(to_mri, places)
        rows = np.flatnonzero(kinds == "eeg")
        # The forward model, too, moves each electrode onto the scalp.
        electrodes = onto_scalp({self.info.ch_names[row]: places[row] for row in rows})
        return electrodes, places[meg]


@fill_doc
def fit_template_head(
    info: mne.Info, *, verbose: bool | str | int | None = None
) -> TemplateHead:
    """Make a forward model on an average head, for a recording that has no MRI.

    :func:`compute_nlgc` does this when it is given no forward model. Nothing is
    downloaded, and the slow parts are cached. See :doc:`/eeg_without_mri`.

    Parameters
    ----------
    info : mne.Info
        The recording's. EEG electrodes are placed by their positions, or else by their
        names, which may be spelled as in ``"Fc5."`` or ``"EEG T3-REF"``. Channels that
        have neither are left out. MEG needs the head's position in the helmet and its
        digitised points.
    %(verbose)s

    Returns
    -------
    head : TemplateHead
        The forward solution, whose channels have the recording's names, and the
        folder of its subject.

    References
    ----------
    %(fischl_1999)s

    Examples
    --------
    >>> cap = mne.channels.make_standard_montage("biosemi32").ch_names
    >>> head = mne_nlgc.fit_template_head(mne.create_info(cap, 250.0, "eeg"))
    >>> head.forward["nchan"], head.subject
    (32, 'fsaverage5')
    """
    check_type("info", info, mne.Info, "an mne.Info, such as raw.info")
    with log_level(verbose):
        head, assumed = fit_template(info, set(info.get_channel_types()))
        if others := assumed.get("not_scalp"):
            logger.info(f"Leaving out {name_some(others, 20)}: no place on the scalp")
    return head


def has_fitted_electrodes(forward: mne.Forward, info: mne.Info) -> bool:
    """Tell whether ``forward`` has the electrodes of ``info`` moved to the template."""
    if forward["src"][0].get("subject_his_id") != SUBJECT:
        return False
    try:
        with log_level("error"):
            placed = place_electrodes(info)[0]
    except ValueError:
        return False
    channels = [each for each in forward["info"]["chs"] if each["ch_name"] in placed]
    if not channels:
        return False
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    found = apply_trans(to_mri, [channel["loc"][:3] for channel in channels])
    expected = np.array([placed[channel["ch_name"]] for channel in channels])
    found *= np.linalg.norm(expected) / np.linalg.norm(found)  # MEG scales the head
    return bool(np.median(np.linalg.norm(found - expected, axis=1)) < _SAME_PLACE)


@single_thread()
def fit_template(
    info: mne.Info, types: set[str]
) -> tuple[TemplateHead, dict[str, Any]]:
    """Return the head for the channels of some ``types``, and what it assumes."""
    meg, eeg = bool(types & {"mag", "grad"}), "eeg" in types
    if "csd" in types and not (meg or eeg):
        raise ValueError(
            "The template head cannot model current source density (CSD). Pass the EEG "
            "as it was before compute_current_source_density."
        )
    if not (meg or eeg):
        raise ValueError(
            "The template head is for MEG and scalp EEG, and the channels are of the "
            f"types {name_some(sorted(types))}. Correct them with "
            "inst.set_channel_types, or pass a forward model."
        )
    conductor = Conductor(eeg)
    assumed: dict[str, Any] = {"head": f"the template, with {conductor.description}"}
    to_mri, scale, electrodes = head_to_mri(), 1.0, {}
    if meg:
        to_mri, scale, assumed["head_fit"] = fit_head(info)
    if eeg:
        on_template, assumed["electrodes"] = place_electrodes(info)
        electrodes = {
            name: apply_trans(np.linalg.inv(to_mri), scale * position)
            for name, position in on_template.items()
        }
    for name, text in assumed.items():
        logger.info(f"{name.replace('_', ' ').capitalize()}: {text}")
    unplaced = [
        c["ch_name"] for c in eeg_channels(info) if c["ch_name"] not in electrodes
    ]
    if eeg and unplaced:
        assumed["not_scalp"] = unplaced
    info = _placed(info, electrodes, meg)
    subjects_dir = template_subjects_dir()

    def compute(sensors: mne.Info) -> mne.Forward:
        logger.info("Computing the template's forward model ...")
        with mne.use_log_level("error"):
            src = make_source_space(subjects_dir, _SPACING)
            for hemi in src:
                hemi["rr"] *= scale
            trans = Transform("head", "mri", to_mri)
            bem = conductor.solution(scale)
            return mne.make_forward_solution(sensors, trans, src, bem)

    if meg:  # no two recordings share a head position
        forward = compute(info)
    else:
        # A bare Info keeps the person's details and bad channels out of the cache, and
        # the names too, since FIF cannot hold every name.
        numbered = dict(zip(map(str, range(len(electrodes))), electrodes.values()))
        bare = mne.create_info(list(numbered), 1.0, "eeg")
        forward = cached(
            f"{digest(conductor.key, list(numbered.values()))}-fwd.fif",
            lambda: compute(_placed(bare, numbered, meg)),
            partial(mne.write_forward_solution, verbose="error"),
            partial(mne.read_forward_solution, verbose="error"),
        )
        mne.rename_channels(forward["info"], dict(zip(numbered, electrodes)))
        forward["sol"]["row_names"] = list(electrodes)
    head = TemplateHead(
        info=info, forward=forward, subject=SUBJECT, subjects_dir=subjects_dir
    )
    return head, assumed


def _placed(info: mne.Info, electrodes: dict[str, np.ndarray], meg: bool) -> mne.Info:
    """Return a copy with only the modelled channels, and the electrodes in place."""
    kept = ("mag", "grad", "ref_meg") if meg else ()
    rows = [
        row
        for row, (name, kind) in enumerate(zip(info.ch_names, info.get_channel_types()))
        if name in electrodes or kind in kept
    ]
    info = mne.pick_info(info.copy(), rows, verbose="error")
    if not meg:  # whose digitised points must stay
        montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
        info.set_montage(montage, verbose="error")
    for channel in info["chs"]:
        if channel["ch_name"] in electrodes:
            channel["loc"][:6] = [*electrodes[channel["ch_name"]], 0, 0, 0]
    return info
