"""Warnings that you may want to filter or turn into errors."""

__all__ = ["DataWarning", "InstabilityWarning", "ReadoutWarning"]


class DataWarning(UserWarning):
    """The input was usable only after a change that the message names."""


class InstabilityWarning(UserWarning):
    """A fitted model is explosive or not invertible, or its forecasts overflowed."""


class ReadoutWarning(UserWarning):
    """``y`` is not close to a linear function of ``X``, so answers in its units are poor."""
