"""The lobes of the Desikan-Killiany atlas."""

import re

# From front to back. The cingulate and the insula are kept apart from the lobes that
# they border.
LOBES = {
    "frontal": (
        "frontalpole",
        "medialorbitofrontal",
        "lateralorbitofrontal",
        "parsorbitalis",
        "parstriangularis",
        "parsopercularis",
        "rostralmiddlefrontal",
        "caudalmiddlefrontal",
        "superiorfrontal",
        "precentral",
        "paracentral",
    ),
    "cingulate": (
        "rostralanteriorcingulate",
        "caudalanteriorcingulate",
        "posteriorcingulate",
        "isthmuscingulate",
    ),
    "insula": ("insula",),
    "temporal": (
        "temporalpole",
        "entorhinal",
        "parahippocampal",
        "transversetemporal",
        "superiortemporal",
        "bankssts",
        "middletemporal",
        "inferiortemporal",
        "fusiform",
    ),
    "parietal": (
        "postcentral",
        "supramarginal",
        "superiorparietal",
        "inferiorparietal",
        "precuneus",
    ),
    "occipital": ("cuneus", "pericalcarine", "lingual", "lateraloccipital"),
}
_ORDER = list(dict.fromkeys(n for lobe, names in LOBES.items() for n in (lobe, *names)))


def lobe_rank(name: str) -> int:
    """Return the place, from front to back, of the lobe or region in ``name``."""
    words = [word for word in re.findall("[a-z]+", name) if word in _ORDER]
    return _ORDER.index(words[0]) if words else len(_ORDER)
