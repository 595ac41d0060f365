"""What MNE leaves out of an EDF or BDF file: its gaps, and each signal's filter."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._utils._logging import warn

Note = tuple[float, float, str]  # onset in s, duration, description

# The header's fields for each signal, and their widths in bytes
_FIELDS = {"label": 16, "transducer": 80, "scale": 40, "filters": 80, "samples": 8}
_NOTE = re.compile(r"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")


def reader_options(path: Path) -> dict[str, str]:
    """Return the encoding of annotations that are not in UTF-8, as clinics' are not."""
    try:
        if _is_edf(path):
            b"".join(_annotation_records(path)).decode()
    except UnicodeDecodeError:
        return {"encoding": "latin1"}
    except (IndexError, ValueError):
        pass  # MNE says what is wrong with the file
    return {}


def recorded_filters(inst: Any, ch_names: Sequence[str]) -> tuple[float, float]:
    """Return the high-pass and low-pass of some channels, in Hz.

    MNE reports the narrowest of an EDF file's signals, be it the chin's or breathing.
    """
    limits = [inst.info["highpass"] or 0.0, inst.info["lowpass"] or np.inf]
    for path in _edf_files(inst)[:1]:
        fields = _header(path)[1]
        own = np.isin(fields["label"], ch_names)
        for side, (kind, none) in enumerate((("HP", 0.0), ("LP", np.inf))):
            found = (
                re.search(kind + r":\s*(\d*[.,]?\d+)", f) for f in fields["filters"]
            )
            cuts = [float(m[1].replace(",", ".")) or none if m else none for m in found]
            if limits[side] in cuts:  # else the data have been filtered since
                # If the channels were renamed, most signals are still theirs.
                ours = sorted(np.compress(own, cuts) if own.any() else cuts)
                limits[side] = float(ours[len(ours) // 2])
    return limits[0], limits[1]


def annotations_with_gaps(raw: mne.io.BaseRaw) -> list[Note]:
    """Return a recording's annotations, timed from its first sample.

    MNE joins the records of a discontinuous file without a mark, and leaves its
    annotations at their times by the clock. Here they are at their samples, and each
    gap is a ``"boundary"``.
    """
    own = raw.annotations
    notes = list(zip(own.onset, np.nan_to_num(own.duration), own.description))
    for path in _edf_files(raw):
        if not (moved := _moved_by_gaps(path, raw.info["sfreq"])):
            continue
        if len(raw.filenames) > 1:
            warn(
                f"{path.name} has gaps, which cannot be found once it is joined to "
                "another recording. Pass the recordings as a list."
            )
            continue
        stale = {(round(onset, 3), text) for (onset, _, text), _ in moved}
        notes = [note for note in notes if (round(note[0], 3), note[2]) not in stale]
        notes += [note for _, note in moved]
    return [(onset - raw.first_time, length, text) for onset, length, text in notes]


def _moved_by_gaps(path: Path, sfreq: float) -> list[tuple[Note, Note]]:
    """Return the annotations and gaps of a file with gaps, by clock and by sample."""
    general = _header(path)[0]
    if general[193:197] != "DF+D":
        return []
    encoding = reader_options(path).get("encoding", "utf8")
    records = [_NOTE.findall(r.decode(encoding)) for r in _annotation_records(path)]
    if not (records and all(records)):
        warn(f"{path.name} is discontinuous, and does not say where its gaps are.")
        return []
    first, length = float(records[0][0][0]), float(general[244:252])
    starts = np.array([float(record[0][0]) - first for record in records])
    if not (gaps := np.abs(np.diff(starts) - length) > 0.5 / sfreq).any():
        return []
    notes = [(start, 0.0, "boundary") for start in starts[1:][gaps]] + [
        (float(onset) - first, float(duration or 0), text)
        for record in records
        for onset, duration, texts in record
        for text in filter(None, texts.split("\x14"))
    ]

    def recorded(time: float) -> float:
        return float(np.clip(time - starts, 0, length).sum())

    return [
        ((at, span, text), (recorded(at), recorded(at + span) - recorded(at), text))
        for at, span, text in notes
    ]


def _is_edf(path: Path) -> bool:
    return path.suffix.lower() in (".edf", ".bdf") and os.access(path, os.R_OK)


def _edf_files(inst: Any) -> list[Path]:
    paths = (Path(name) for name in getattr(inst, "filenames", ()) if name)
    return [path for path in paths if _is_edf(path)]


def _header(path: Path) -> tuple[str, dict[str, list[str]]]:
    """Return the general part of the header, and each field of the signals."""
    with path.open(encoding="latin1", newline="") as file:
        general = file.read(256).replace("\0", " ").replace(",", ".")
        signals = range(int(general[252:]))
        return general, {
            name: [file.read(width).strip(" \0") for _ in signals]
            for name, width in _FIELDS.items()
        }


def _annotation_records(path: Path) -> list[bytes]:
    """Return the annotation signals' bytes in each data record."""
    fields = _header(path)[1]
    sizes = np.array(fields["samples"], int) * (3 if path.suffix[1] in "bB" else 2)
    is_text = [label[1:] == "DF Annotations" for label in fields["label"]]
    data = np.memmap(path, mode="r")[256 * (len(sizes) + 1) :]
    records = data[: len(data) - len(data) % sizes.sum()].reshape(-1, sizes.sum())
    return [row.tobytes() for row in records[:, np.repeat(is_text, sizes)]]
