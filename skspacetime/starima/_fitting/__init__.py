"""From parameters and rows to a fitted, calibrated and checked model."""
