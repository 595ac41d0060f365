"""The table of methods agrees with the functions and the command line."""

from dataclasses import MISSING, fields
from inspect import signature
from typing import get_args

import pytest

from mne_nlgc import compute_nlgc, compute_nlgc_array
from mne_nlgc._analysis._methods import NLGC_METHODS, recall_method
from mne_nlgc._cli._parser import _METHOD
from mne_nlgc._core import spectral
from mne_nlgc._prepare._settings import Settings


@pytest.mark.parametrize("function", [compute_nlgc, compute_nlgc_array])
def test_signature_has_every_method_and_its_defaults(function):
    parameters = signature(function).parameters
    assert get_args(parameters["method"].annotation) == tuple(NLGC_METHODS)
    for record in NLGC_METHODS.values():
        for option in fields(record):
            assert option.default in (MISSING, parameters[option.name].default)


def test_command_line_offers_every_method():
    assert _METHOD["choices"] == tuple(NLGC_METHODS)


def test_data_are_checked_for_the_longest_order_that_aic_tries():
    method = recall_method({"method": "spectral", "order": "aic", "fdr": 0.001})
    assert method.requirements.n_lags == spectral.longest_order("aic")


def test_settings_survive_as_a_dictionary(reference):
    plain = reference.settings.to_dict()
    assert Settings.from_dict(plain | {"method": "em"}) == reference.settings
    assert "tmin" in plain and not {"data_sfreq", "explained_variance"} & set(plain)
