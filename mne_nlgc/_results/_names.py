"""What tables and pictures call a patch."""

import re

import numpy as np

from .._anatomy._patches import Patches


def region_columns(patches: Patches) -> dict[str, np.ndarray]:
    """Return the table's column of regions, if the patches have anatomical names."""
    regions = patches.anatomical_names
    return {} if regions is None else {"region": np.array(regions, dtype=object)}


def telling_names(patches: Patches) -> list[str]:
    """Put the region before a name that says nothing, such as ``patch07-lh``."""
    return [
        f"{region} {number[1]}"
        if (number := re.fullmatch(r"patch(\d+)-[lr]h", name)) and region != name
        else name
        for name, region in zip(
            patches.names, patches.anatomical_names or patches.names
        )
    ]
