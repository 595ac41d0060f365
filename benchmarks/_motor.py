"""PhysioNet's EEG Motor Movement/Imagery recordings (Schalk et al., 2004).

Twelve people open and close a fist in two runs of two minutes, under 64 electrodes.
"""

import os
from functools import cache
from pathlib import Path

import mne

from mne_nlgc import fit_template_head

PEOPLE, RUNS = (1, 2, 3, *range(5, 14)), (3, 7)


def read_motor(person, run):
    """Return a run as it was published, but for the spelling of its channels."""
    name = f"S{person:03}R{run:02}.edf"
    fetched = mne.get_config("MNE_DATASETS_EEGBCI_PATH") or mne.get_config("MNE_DATA")
    eegbci = Path(fetched or "~/mne_data").expanduser() / "MNE-eegbci-data"
    files = [eegbci / "files" / "eegmmidb" / "1.0.0" / name[:4] / name]
    if folder := os.environ.get("MNE_NLGC_DATA"):
        files.insert(0, Path(folder) / "motor" / name)
    for file in files:
        if file.is_file():
            raw = mne.io.read_raw(file, preload=True, verbose="error")
            mne.datasets.eegbci.standardize(raw)
            return raw
    raise SystemExit(
        f"{name} is not on disk. Set MNE_NLGC_DATA to the folder of real recordings, "
        f"or download them with mne.datasets.eegbci.load_data({[*PEOPLE]}, {[*RUNS]})."
    )


@cache
def motor_head():
    """Return the template head with these recordings' electrodes."""
    return fit_template_head(read_motor(PEOPLE[0], RUNS[0]).info, verbose="error")
