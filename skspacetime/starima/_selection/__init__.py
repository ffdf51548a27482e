"""How AutoSTARIMA chooses a model."""
