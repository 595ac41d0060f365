"""Members of ``mne_connectivity.Connectivity`` that make no sense for a network."""

from typing import Any, NoReturn

_NO_COEFFICIENTS = (
    "{} would read this matrix as the coefficients of a vector autoregression, but it "
    "holds the strength of links. An NLGC result has its coefficients in .model.coefs, "
    "and mne_nlgc.diagnostics checks them."
)


class DisabledMembers:
    """Overrides the inherited members that would return nonsense."""

    @property
    def companion(self) -> NoReturn:
        """Not available: the matrix holds no autoregressive coefficients."""
        # Any other error from a property would break hasattr and inspect.getmembers.
        raise AttributeError(_NO_COEFFICIENTS.format("companion"))

    def eigvals(self) -> NoReturn:
        """Refuse: the matrix holds no autoregressive coefficients."""
        raise TypeError(_NO_COEFFICIENTS.format("eigvals"))

    def is_stable(self) -> NoReturn:
        """Refuse: the matrix holds no autoregressive coefficients."""
        raise TypeError(_NO_COEFFICIENTS.format("is_stable"))

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the matrix holds no autoregressive coefficients."""
        raise TypeError(_NO_COEFFICIENTS.format("predict"))

    def simulate(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the matrix holds no autoregressive coefficients."""
        raise TypeError(_NO_COEFFICIENTS.format("simulate"))

    def append(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Refuse: the network has no axis of epochs."""
        raise TypeError(
            "This network has no axis of epochs to append to. Pool recordings by "
            "analysing them together, or average networks with mne_nlgc.group."
        )
