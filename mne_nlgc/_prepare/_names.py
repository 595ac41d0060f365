"""Channel names, which programs and file formats spell in different ways."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._anatomy._montage import OLD_NAMES


def match_names(ch_names: Sequence[str], held: Sequence[str]) -> dict[str, int]:
    """Return where in ``held`` each of ``ch_names`` stands, if it is there.

    The same name comes first. Another spelling counts if it fits one channel only.
    """
    index = {name: row for row, name in enumerate(held)}
    rows = {name: index[name] for name in ch_names if name in index}
    if len(rows) < len(ch_names):
        # On a shaft of depth electrodes, T3 is no old name of T7.
        scalp = any(_plain(name, False) in ("cz", "o1", "fp1") for name in held)
        ours = {name: _plain(name, scalp) for name in ch_names}
        theirs = [_plain(name, scalp) for name in held]
        n_ours, n_theirs = Counter(ours.values()), Counter(theirs)
        for name, key in ours.items():
            if n_ours[key] == n_theirs[key] == 1:
                rows[name] = theirs.index(key)
    return rows


def rows_of(held: Sequence[str], ch_names: Sequence[str]) -> np.ndarray:
    """Return where each of ``ch_names`` stands in ``held``, which has them all."""
    rows = match_names(ch_names, held)
    return np.array([rows[name] for name in ch_names])


def _plain(name: str, scalp: bool) -> str:
    """Drop case, padding, an EDF's "EEG" and "-REF", and a CTF system's number."""
    name = re.sub(r"^eeg|-(ref|le|avg?|ar)$", "", name.lower().strip(" .\0"))
    name = re.sub(r"^(m[lrz][a-z]\d\d)-\d+$", r"\1", name)
    name = "".join(
        str(int(word)) + "." if word.isdecimal() else word
        for word in re.findall(r"\d+|[^\W\d_]+|'", name)
    ).rstrip(".")
    return OLD_NAMES.get(name, name) if scalp else name
