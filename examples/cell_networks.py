"""Do the conclusions of Zhou and Mitchell hold on their three networks, over many seeds?

    python examples/cell_networks.py [--seeds N] [--rows N]
    python examples/cell_networks.py FILE --edges FILE

They found a low-order STAR model on differences, a significant spatial term, white residuals, and
ten-step forecasts inside their intervals. With a file, the same steps run once on your data.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from skspacetime import AutoSTARIMA, STARIMAForecaster
from skspacetime.datasets import (
    make_convergent_network,
    make_nine_cell_network,
    make_ring_network,
    read_edges,
    read_series,
)
from skspacetime.spatial import weights_from_edges

STEPS = 10

# Each network with the paper's own model: its equations 11, 12 and 13.
NETWORKS = {
    "convergent": (make_convergent_network, [[1, 1], [0, 1], [0, 1]]),
    "nine cells": (make_nine_cell_network, [[1, 1], [1, 1]]),
    "ring": (make_ring_network, [[1, 1], [1, 0]]),
}


def findings(model, future):
    """What a fitted STARIMAForecaster says on each of the paper's conclusions."""
    summary, (p, d, q) = model.summary(), model.order
    spatial = summary.estimates.filter(like="W", axis=0)
    lower, upper = model.forecast_interval(STEPS)
    inside = ((lower <= future) & (future <= upper)).to_numpy()[future.notna().to_numpy()]
    return {
        "order": (p, d, q),
        "differenced": d > 0,
        "low-order STAR": p <= 3 and q == 0,
        "significant spatial term": bool((spatial["pvalue"] < 0.05).any()),
        "white residuals": bool((summary.tests["pvalue"] > 0.05).all()),
        "ten-step coverage": inside.mean(),
    }


def study(simulate, mask, n_rows, n_seeds):
    chosen, papers = [], []
    for seed in range(n_seeds):
        load, weights = simulate(n_rows + STEPS, random_state=seed)
        past, future = load[:n_rows], load[n_rows:]
        chosen.append(findings(AutoSTARIMA(weights).fit(past).best_estimator_, future))
        paper = STARIMAForecaster(weights, (len(mask), 1, 0), ar_mask=mask).fit(past)
        papers.append(findings(paper, future))
    return pd.DataFrame(chosen), pd.DataFrame(papers)


def report(name, chosen, papers):
    orders = chosen.pop("order").value_counts(normalize=True)[:3]
    print(f"\n{name}: AutoSTARIMA chose", ", ".join(f"{o} in {s:.0%}" for o, s in orders.items()))
    shares = pd.DataFrame({"chosen model": chosen.mean(), "paper's": papers[list(chosen)].mean()})
    needed = np.where(shares.index == "ten-step coverage", 0.9, 0.7)
    shares["conclusion"] = np.where(shares["chosen model"] >= needed, "holds", "does not hold")
    print(shares.to_string(float_format="{:.0%}".format))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="a table with rows as time and columns as sites")
    parser.add_argument("--edges", help="a source,target[,weight] table")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--rows", type=int, default=300, help="training rows; the paper had 60")
    args = parser.parse_args()
    if args.file:
        load = read_series(args.file)
        weights = weights_from_edges(read_edges(args.edges), load.columns) if args.edges else None
        model = AutoSTARIMA(weights).fit(load[:-STEPS])
        print(
            model.summary(), pd.Series(findings(model.best_estimator_, load[-STEPS:])), sep="\n\n"
        )
        return
    print(f"Shares of {args.seeds} seeds, with {args.rows} training rows each.")
    print("A conclusion holds if the chosen model bears it out on 70% of seeds, or covers 90%.")
    with warnings.catch_warnings():
        # The odd seed is explosive or slow to converge; it still counts in the shares.
        warnings.simplefilter("ignore", UserWarning)
        for name, (simulate, mask) in NETWORKS.items():
            report(name, *study(simulate, mask, args.rows, args.seeds))


if __name__ == "__main__":
    main()
