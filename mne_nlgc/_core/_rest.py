"""A fit of the whole cortex, cut down to the patches that are reported.

The patches of the rest of the cortex come last. Their signals stay in the model.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ._model import LatentModel, NetworkFit, Withheld


def without_rest(fit: NetworkFit, n_nodes: int) -> NetworkFit:
    """Return the fit with only its first ``n_nodes`` patches as nodes."""
    if len(fit.strength) == n_nodes:
        return fit
    matrices: dict[str, Any] = {
        name: value[:n_nodes, :n_nodes].copy()
        for name, value in vars(fit).items()
        if isinstance(value, np.ndarray) and value.shape[:2] == fit.strength.shape
    }
    withheld = fit.withheld
    linked_outside = fit.strength[n_nodes:].any() or fit.strength[:, n_nodes:].any()
    if linked_outside or (
        withheld is not None and max(withheld.source, withheld.target) >= n_nodes
    ):
        withheld = Withheld(source=-1, target=-1, reason="outside")
    model, outside = fit.model, fit.model.patches >= n_nodes
    assert model.patch_probability is not None
    model = replace(
        model,
        patches=np.where(outside, -1, model.patches),
        patch_probability=model.patch_probability[:, :n_nodes],
        rest_patches=np.where(outside, model.patches, -1),
        rest_probability=model.patch_probability[:, n_nodes:],
    )
    return replace(fit, model=model, withheld=withheld, **matrices)


def with_rest(model: LatentModel) -> LatentModel:
    """Return the model as it was fitted, with signals in the patches of the rest."""
    if model.rest_patches is None:
        return model
    assert model.patch_probability is not None and model.rest_probability is not None
    return replace(
        model,
        patches=np.maximum(model.patches, model.rest_patches),
        patch_probability=np.hstack([model.patch_probability, model.rest_probability]),
        rest_patches=None,
        rest_probability=None,
    )
