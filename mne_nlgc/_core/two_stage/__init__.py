"""Granger causality between source estimates, the baseline of the EM method."""

from ._fit import fit_two_stage, sensor_covariance

__all__ = ["fit_two_stage", "sensor_covariance"]
