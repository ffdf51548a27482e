"""The contract that every estimator shares: input checks, the timeline and the base classes."""
