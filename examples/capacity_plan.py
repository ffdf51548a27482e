"""Share a fixed number of channels among Zhou and Mitchell's nine cells.

Usage: python examples/capacity_plan.py

Every ten steps the channels are shared anew, by the plan and by each cell's past average.
"""

import numpy as np

from skspacetime import AutoSTARIMA
from skspacetime.datasets import make_nine_cell_network
from skspacetime.planning import capacity_plan

TRAINING, STEPS, SPARE = 300, 10, 1.15

unserved = {"the plan": 0.0, "past averages": 0.0, "the last ten steps' averages": 0.0}
total = 0.0
for seed in range(3):
    calls, weights = make_nine_cell_network(600, random_state=seed)
    model = AutoSTARIMA(weights, horizon=STEPS).fit(calls[:TRAINING])
    for first in range(TRAINING, len(calls), STEPS):
        past, coming = calls[:first], calls[first : first + STEPS]
        budget = SPARE * past[-STEPS:].sum(axis=1).mean()
        shares = [capacity_plan(model, STEPS, budget=budget, n_paths=300)["share"]]
        shares += [budget * rows.sum() / rows.to_numpy().sum() for rows in (past, past[-STEPS:])]
        for name, share in zip(unserved, shares, strict=True):
            unserved[name] += np.maximum(coming - share, 0).to_numpy().sum()
        total += coming.to_numpy().sum()
        model.update(coming)

print(f"With {SPARE - 1:.0%} more channels than recent demand, the load that goes unserved is")
for name, amount in unserved.items():
    print(f"  {amount / total:.2%} with shares by {name}")
print(f"The plan leaves {1 - unserved['the plan'] / unserved['past averages']:.0%} less unserved.")
