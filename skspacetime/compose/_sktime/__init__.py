"""Adapters between our estimators and sktime's, in both directions."""
