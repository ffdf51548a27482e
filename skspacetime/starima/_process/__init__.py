"""The fitted process: its terms, operators and level, and the forecasts that it makes."""
