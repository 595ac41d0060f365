"""What MNE's reader leaves out of EDF and BDF files."""

import edfio
import mne
import numpy as np
import pytest

from mne_nlgc._analysis._recordings import read_recording
from mne_nlgc._prepare._breaks import clean_spans
from mne_nlgc._prepare._edf import recorded_filters


def write(path, starts, note=b"", filters=("",)):
    """Write records of 1 s at 50 Hz that begin at ``starts``, the first with a note."""
    bdf = path.suffix == ".bdf"
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    rng = np.random.default_rng(10)
    signals = [
        signal(rng.normal(size=50 * len(starts)), 50, label=f"E{n}", prefiltering=text)
        for n, text in enumerate(filters)
    ]
    kind(signals, annotations=[edfio.EdfAnnotation(0, None, "x" * 60)]).write(path)
    data = bytearray(path.read_bytes())
    data[196:197] = b"D"
    header = 256 * (len(signals) + 2)
    size = (len(data) - header) // len(starts)
    room = size - 50 * len(signals) * (2 + bdf)
    for number, start in enumerate(starts, 1):
        text = f"+{start}\x14\x14\0".encode() + note * (number == 1)
        end = header + number * size
        data[end - room : end] = text.ljust(room, b"\0")
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_gaps_split_the_data_and_move_its_annotations(tmp_path, suffix):
    starts = [0.5, 1.5, 2.5, 5, 6, 7, 8, 20, 21]
    note = "+6\x151\x14BAD Stö\x14\0".encode("latin1")
    raw = read_recording(write(tmp_path / f"a{suffix}", starts, note))
    assert list(raw.annotations.description) == ["BAD Stö"]
    assert clean_spans(raw, 0, 450) == [(0, 150), (150, 200), (250, 350), (350, 450)]
    joined = mne.concatenate_raws([raw.copy(), raw.copy()])
    with pytest.warns(RuntimeWarning, match="has gaps"):
        clean_spans(joined, 0, 900)
    raw.crop(2).load_data().resample(100)
    assert clean_spans(raw, 0, 700) == [(0, 100), (100, 200), (300, 500), (500, 700)]


def test_a_discontinuous_file_need_have_no_gap(tmp_path):
    raw = read_recording(write(tmp_path / "a.edf", [0, 1, 2]))
    assert clean_spans(raw, 0, 150) == [(0, 150)]


def test_the_filters_are_those_of_the_channels_analysed(tmp_path):
    filters = ["HP:0.1Hz LP:20Hz"] * 3 + ["HP:5Hz LP:24Hz", "HP:DC LP:15Hz"]
    raw = read_recording(write(tmp_path / "a.edf", range(20), filters=filters))
    assert (raw.info["highpass"], raw.info["lowpass"]) == (5, 15)
    assert recorded_filters(raw, raw.ch_names) == (0.1, 20)
    assert recorded_filters(raw, ["E3"]) == (5, 24)
    assert recorded_filters(raw.load_data().filter(6, 12), ["E0"]) == (6, 12)
