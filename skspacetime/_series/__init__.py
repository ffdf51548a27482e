"""What the model families share: seasons, profiles, holdout, features, intervals and faults."""
