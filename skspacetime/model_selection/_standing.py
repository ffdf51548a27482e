"""How the members of a blend have done at each site, in the contest and of late.

A member's *standing* is the logarithm of its error over that of the blend's usual members. It is
kept for two ranges: at the horizon, and further ahead. Shares move only as far as a standing
differs from what is expected by more than its noise, and they move between blocks of rows.
"""

from typing import TypedDict

import numpy as np

from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array
from skspacetime.model_selection._shares import Errors, shares_by_lead

NEAR, FAR = 0, 1
REMEMBERED = 8  # blocks
FAR_FROM = 4  # times the horizon

_BLOCK_ROWS = 24
_WORST = 3.0  # a standing beyond which all are alike
_SHARPNESS = 6.0  # a member that is 12% worse than expected loses half its share
_BLOCK_NOISE, _NETWORK_NOISE = 0.3, 0.05  # of one block's standing at a site; of the sites' mean
_SURE = 2.0  # standard errors
_NOT_WORTH = 0.05  # a lasting difference of standing that is too small for shares of its own
_MOST_PRAISE = 0.2  # beyond it, a member gains only by being better than the others
_OPENING = 0.3  # the share that being 12% better than the others brings
_MOST_SHORT, _UNBIASED_BLOCKS = 0.3, 1.0
_STRETCHES = 8  # of the contest, whose spread shows the noise


class Ledger(TypedDict):
    first: int  # the position of the first row after training
    block_rows: int
    usual_shares: Array  # (ranges, members)
    expected: Array  # (ranges, members): the standing over all sites
    by_site: Array  # (ranges, members, sites): how far each site surely differs from that
    block: int  # the one that the last row is in
    last_observed: int  # that row's position
    errors: Array  # (blocks up to that one, ranges, members, sites): summed sizes
    leanings: Array | None  # for means, likewise with their signs; last, the observed sizes
    path: Array | None  # (members, rows, sites): what each forecast for that block


def _judge_sites(errors: Errors, used: Array, shares: Array) -> tuple[Array, Array, Array]:
    """From the contest, the ledger's usual shares, expected standings, and those by site."""
    horizon, block_rows = errors.horizon, max(errors.horizon, _BLOCK_ROWS)
    beyond = min(FAR_FROM * horizon, len(shares))
    usual = np.array([shares[horizon - 1], shares[beyond - 1 : block_rows + beyond].mean(axis=0)])
    sizes = [abs(errors.rolling[used])] * 2
    if (far := errors.paths[used, :, FAR_FROM * horizon - 1 : block_rows]).size:
        sizes[FAR] = np.nansum(abs(far), axis=2)
    stretches = [
        [np.nansum(part, axis=1) for part in np.array_split(each, _STRETCHES, axis=1)]
        for each in sizes
    ]
    standings, is_known = _standings(np.swapaxes(stretches, 0, 1), usual)
    count = is_known.sum(axis=0)
    means = safe_divide(standings.sum(axis=0), count)
    expected = np.median(means, axis=-1)
    scatter = (is_known * (standings - means) ** 2).sum(axis=0) + _BLOCK_NOISE**2
    noise = np.sqrt(scatter) / np.maximum(count - 1, 1e-9)
    return usual, expected, _beyond(means - expected[..., None], _SURE * noise + _NOT_WORTH)


def for_typical_sites(errors: Errors, used: Array, shares: Array) -> Array:
    """The shares fitted again without the few sites that will get their own."""
    is_odd = _judge_sites(errors, used, shares[:, used])[2].any(axis=(0, 1))
    return (
        shares_by_lead(errors.at(np.flatnonzero(~is_odd)), ~used, True)
        if 0 < is_odd.mean() < 0.5
        else shares
    )


def open_ledger(
    errors: Errors, used: Array, shares: Array, sites: Array | None, n_sites: int, first: int
) -> Ledger:
    """``sites`` says which answers the contest's columns are, if they are any."""
    usual, expected, differences = _judge_sites(errors, used, shares)
    by_site = np.zeros((*usual.shape, n_sites))
    if sites is not None:
        by_site[..., sites] = differences
    return Ledger(
        first=first,
        block_rows=max(errors.horizon, _BLOCK_ROWS),
        usual_shares=usual,
        expected=expected,
        by_site=by_site,
        block=-1,
        last_observed=first - 1,
        errors=np.zeros((REMEMBERED + 2, *by_site.shape)),
        leanings=np.zeros((REMEMBERED + 2, 2, shares.shape[1] + 1, n_sites))
        if errors.power == 2
        else None,
        path=None,
    )


def emptied(ledger: Ledger) -> Ledger:
    blank = _moved(ledger, ledger["block"] + len(ledger["errors"]))
    return {**blank, "block": -1, "last_observed": ledger["first"] - 1}


def block_of(ledger: Ledger, positions: Array | int) -> Array:
    return np.maximum((positions - ledger["first"]) // ledger["block_rows"], -1)


def entered(ledger: Ledger, block: int, which: int, said: Array, observed: Array) -> Ledger:
    """With (members, rows, sites) forecasts judged, in a block that is not before the last."""
    ledger, errors = _moved(ledger, block), observed - said
    if block >= 0:
        ledger["errors"][-1, which] += np.nansum(abs(errors), axis=1)
        if ledger["leanings"] is not None:
            ledger["leanings"][-1, which] += np.nansum([*errors, abs(observed)], axis=1)
    return ledger


def _moved(ledger: Ledger, block: int) -> Ledger:
    moved, after = block - ledger["block"], ledger.copy()
    for name in ("errors", "leanings"):
        if (sums := ledger[name]) is not None:
            after[name] = np.concatenate([sums[moved:], np.zeros_like(sums[:moved])])
    return {**after, "block": block, "path": None if moved else ledger["path"]}


def _weights(ledger: Ledger, block: int) -> Array:
    ages = block - ledger["block"] + np.arange(len(ledger["errors"]))[::-1]
    return np.where(ages > 0, np.maximum(1 - (ages - 1) / REMEMBERED, 0), 0)


def shortfalls(ledger: Ledger, block: int) -> Array:
    """(ranges, members, sites): by what share each has lately run low, so that means add up."""
    if (leanings := ledger["leanings"]) is None:
        return np.zeros((*ledger["expected"].shape, 1))
    weights = _weights(ledger, block)[:, None, None, None] * (leanings[:, :, -1:] > 0)
    sums, total = (weights * leanings).sum(axis=0), weights.sum(axis=0)
    # No one site may move the others far.
    shares = np.clip(safe_divide(sums[:, :-1], sums[:, -1:]), -_MOST_SHORT, _MOST_SHORT)
    shares *= total / (total + _UNBIASED_BLOCKS)
    errs = (weights * ledger["errors"]).sum(axis=0) > 1e-9 * sums[:, -1:]  # a constant does not
    return errs * safe_divide(shares.sum(axis=-1), errs.sum(axis=-1))[..., None]


def tilts(ledger: Ledger, block: int) -> Array:
    """(ranges, members, sites) changes of standing, for forecasts from an origin in this block."""
    standings, is_known = _standings(ledger["errors"], ledger["usual_shares"])
    weights = _weights(ledger, block)[:, None, None, None] * is_known
    surprises = standings - (ledger["expected"][..., None] + ledger["by_site"])
    n_known = is_known.sum(axis=-1, keepdims=True)
    n_sites = (weights > 0).any(axis=0).sum(axis=-1, keepdims=True)
    shared = _sure_mean(
        safe_divide((surprises * is_known).sum(axis=-1, keepdims=True), n_known),
        weights.max(axis=-1, keepdims=True),
        np.sqrt(_NETWORK_NOISE**2 + _BLOCK_NOISE**2 / np.maximum(n_sites, 1)),
    )
    return ledger["by_site"] + shared + _sure_mean(surprises - shared, weights, _BLOCK_NOISE)


def _sure_mean(values: Array, weights: Array, least_noise: Array | float) -> Array:
    """Over the blocks, as far as it stands out from their scatter."""
    weights = safe_divide(weights, weights.sum(axis=0))
    mean = (weights * values).sum(axis=0)
    noise = np.maximum(np.sqrt((weights * (values - mean) ** 2).sum(axis=0)), least_noise)
    return _beyond(mean, _SURE * noise * np.sqrt((weights**2).sum(axis=0)))


def tilted(shares: Array, expected: Array, tilt: Array) -> Array:
    """From (..., members, 1) shares and standings, the (..., members, sites) shares."""

    def opening(standing: Array) -> Array:
        return _OPENING * np.expm1(-_SHARPNESS * np.minimum(standing, 0))

    moved = shares * np.exp(-_SHARPNESS * np.maximum(tilt, -_MOST_PRAISE))
    moved = moved + np.maximum(opening(expected + tilt) - opening(expected), 0)
    return moved / moved.sum(axis=-2, keepdims=True)


def _standings(sizes: Array, shares: Array) -> tuple[Array, Array]:
    """For (..., ranges, members, sites) summed errors; zero where there are none."""
    usual = (sizes * shares[..., None]).sum(axis=-2, keepdims=True)
    is_known = sizes.max(axis=-2, keepdims=True) > 0
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(np.log(sizes / usual))
    return np.clip(ratios, -_WORST, _WORST) * is_known, is_known


def _beyond(values: Array, noise: Array) -> Array:
    return np.sign(values) * np.maximum(abs(values) - noise, 0)
