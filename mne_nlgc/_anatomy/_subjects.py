"""Finds a subject's FreeSurfer folder."""

from pathlib import Path

from .._utils._files import PathLike
from ._fsaverage import find_subjects_dir


def subject_folder(
    own: str | None, given: str | None, subjects_dir: PathLike | None
) -> Path:
    """Return the folder of a result's ``own`` subject, or else of the ``given`` one."""
    if own and given and own != given:
        raise ValueError(
            f"The network lies on the subject {own!r}, but subject={given!r}. Leave "
            "that option out."
        )
    subject = own or given
    if not subject:
        raise ValueError("The forward solution named no subject. Pass subject.")
    subjects_dir = find_subjects_dir(subject, subjects_dir)
    if not subjects_dir:
        raise ValueError(
            f"Pass subjects_dir, the FreeSurfer folder that holds {subject!r}, or set "
            "SUBJECTS_DIR."
        )
    folder = subjects_dir / subject
    if not folder.is_dir():
        raise FileNotFoundError(
            f"There is no subject {subject!r} in {subjects_dir}. Pass the subjects_dir "
            "that the forward solution was made with."
        )
    return folder
