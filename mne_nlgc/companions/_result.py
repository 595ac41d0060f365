"""What the results of the companion methods add to a directed network."""

from collections.abc import Sequence

import numpy as np

from .._anatomy._labels import AnyLabel
from .._results._directed import DirectedConnectivity
from .._results._rois import Groups, ROIConnectivity, map_to_rois, roi_options
from .._utils._files import PathLike


class CompanionConnectivity(DirectedConnectivity):
    """A network of signals or groups, whose nodes may be labels."""

    def to_rois(
        self,
        rois: str | Sequence[AnyLabel] = "aparc",
        subjects_dir: PathLike | None = None,
        *,
        subject: str | None = None,
        groups: Groups = None,
        split_hemispheres: bool = True,
    ) -> ROIConnectivity:
        """Share each link among the regions, as the vertices of its two labels are.

        Parameters
        ----------
        rois, subjects_dir, subject, groups, split_hemispheres
            As in :meth:`mne_nlgc.NLGCConnectivity.to_rois`.

        Returns
        -------
        con : ROIConnectivity
            The summed values, ``[source, target]``, without p-values.
        """
        if self.labels is None:
            raise ValueError(
                "This network's nodes have no place on a cortex. Compute it from "
                "source estimates and labels, or from the single patches of a "
                "SourceActivity."
            )
        labels, weights = map_to_rois(
            self.labels, rois, subject, subjects_dir, groups, split_hemispheres
        )
        main = np.eye(len(labels))[weights.argmax(axis=1)] * weights
        return ROIConnectivity(
            weights.T @ self.get_data("dense") @ weights,
            weights,
            names=[label.name for label in labels],
            method=self.method,
            measure=f"{self.measure}, summed",
            settings=self.settings
            | {"to_rois": roi_options(rois, groups, split_hemispheres)},
            undirected=main.T @ self.undirected @ main > 0,
            labels=labels,
        )._with_metadata(self)
