"""The fields of eyes and muscles, against MNE's forward models."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_nlgc._prepare._artefacts import _EYES, artefact_fields


@pytest.fixture
def unwhitened(reference):
    return replace(reference.sensors, whitener=np.eye(55))


def sensor_positions(lab, names):
    info = lab.clean.info
    points = np.array([info["chs"][info.ch_names.index(n)]["loc"][:3] for n in names])
    meg = np.char.startswith(names, "MEG")
    points[meg] = mne.transforms.apply_trans(info["dev_head_t"], points[meg])
    return points


def test_magnetic_fields_of_the_eyes(lab, unwhitened):
    """A sphere adds nothing to a dipole's own field along its radius.

    So each coil is compared in a sphere whose centre lies far along the coil's normal.
    MNE integrates over the coil, which differs from its centre by some per cent.
    """
    eyes = artefact_fields(lab.forward, unwhitened).eyes
    info = lab.clean.info
    dipoles = mne.setup_volume_source_space(pos=dict(rr=_EYES, nn=np.eye(3)[:2]))
    names = list(unwhitened.ch_names)
    for row in range(6):  # magnetometers, and gradiometers of both directions
        channel = info["chs"][row]
        behind = channel["loc"][:3] - 100 * channel["loc"][9:]
        centre = mne.transforms.apply_trans(info["dev_head_t"], behind)
        sphere = mne.make_sphere_model(centre, None)
        forward = mne.make_forward_solution(
            mne.pick_info(info, [row]), None, dipoles, sphere, eeg=False
        )
        (expected,) = forward["sol"]["data"]
        got = eyes[names.index(channel["ch_name"])]
        assert_allclose(got, expected, atol=0.1 * np.abs(expected).max())


def test_potentials_of_the_eyes_are_those_of_two_poles(lab, unwhitened):
    eeg = np.array(unwhitened.ch_types) == "eeg"
    points = sensor_positions(lab, unwhitened.ch_names)[eeg]
    got = artefact_fields(lab.forward, unwhitened).eyes[eeg]
    for column, (eye, axis) in enumerate((e, a) for e in _EYES for a in np.eye(3)):
        plus, minus = (
            np.linalg.norm(points - eye - d * axis, axis=1) for d in (1e-6, -1e-6)
        )
        expected = (1 / plus - 1 / minus) / 2e-6 / (4 * np.pi * 0.33)
        assert_allclose(got[:, column], expected, rtol=1e-5)


def test_a_muscle_lies_low_and_shows_in_the_nearest_sensors(lab, unwhitened):
    points = sensor_positions(lab, unwhitened.ch_names)
    muscles = artefact_fields(lab.forward, unwhitened).muscles
    low = points[points[:, 2] <= points[:, 2].max() / 2]
    assert 10 < len(low) < 45
    for point, fields in zip(low, muscles, strict=True):
        distances, seen = np.linalg.norm(points - point, axis=1), fields.any(axis=1)
        assert 1 < seen.sum() < 10
        assert distances[seen].max() <= distances[~seen].min() + 1e-6
        assert_allclose(fields[distances.argmin()].max(), 1, atol=1e-3)


def test_fields_are_whitened_as_the_data_are(lab, reference, unwhitened):
    plain, got = artefact_fields(lab.forward, unwhitened), reference.recording.artefacts
    assert_allclose(got.eyes, reference.sensors.whitener @ plain.eyes)
    assert_allclose(got.muscles, reference.sensors.whitener @ plain.muscles)


def test_sensors_off_the_scalp_have_none(lab, unwhitened):
    assert artefact_fields(None, unwhitened) is None
    inside = replace(unwhitened, ch_types=("seeg",) * 55)
    assert artefact_fields(lab.forward, inside) is None
    unplaced = lab.forward.copy()
    unplaced["info"]["chs"][-1]["loc"][:] = np.nan
    assert artefact_fields(unplaced, unwhitened) is None
