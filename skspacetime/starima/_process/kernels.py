"""The loops over time that cannot be vectorised. Operators are in their flat form."""

import numpy as np

from skspacetime._core.jit import kernel
from skspacetime._core.typing import Array

_SETTLED = 1e-12  # of a value, which is rounding


@kernel(writes=("signals", "predicted"))
def run_filter(
    signals: Array,
    values: Array,
    shocks: Array,
    n_quiet: int,
    indptr: Array,
    offset: Array,
    data: Array,
    memory: int,
    width: int,
    predicted: Array,
) -> None:
    """Forecast each row of ``values`` and append it to ``signals``, which starts with the past.

    A NaN is replaced by its forecast, plus its shock if ``shocks`` has rows. The errors of the
    first ``n_quiet`` rows count as zero.
    """
    n_rows, n_sites = values.shape
    for t in range(n_rows):
        window = signals[t * width :]
        now = memory * width
        k = np.uint64(0)
        for site in range(n_sites):
            total, stop = 0.0, np.uint64(indptr[site + 1])
            while k < stop:
                total += data[k] * window[offset[k]]
                k += np.uint64(1)
            predicted[t, site] = total
            value = values[t, site]
            error = value - total
            if np.isnan(value):
                error = shocks[t, site] if shocks.shape[0] else 0.0
                value = total + error
            window[now + site] = value
            if width > n_sites:
                window[now + n_sites + site] = error if t >= n_quiet else 0.0


@kernel(writes=("signals", "channels"))
def fill_channels(
    signals: Array,
    n_rows: int,
    n_sites: int,
    indptr: Array,
    offset: Array,
    data: Array,
    memory: int,
    width: int,
    coefs: Array,
    channels: Array,
    first_cell: int,
) -> None:
    """Write each block's regressor to a channel, and the residual to the channel after those."""
    n_blocks = len(coefs)
    for t in range(n_rows):
        window = signals[t * width :]
        now = window[memory * width :]
        cell = first_cell + t * n_sites
        residual = channels[n_blocks, cell:]
        for site in range(n_sites):
            residual[site] = now[site]
        for block in range(n_blocks):
            starts, regressor = indptr[block * n_sites :], channels[block, cell:]
            coef = coefs[block]
            k = np.uint64(starts[0])
            for site in range(n_sites):
                total, stop = 0.0, np.uint64(starts[site + 1])
                while k < stop:
                    total += data[k] * window[offset[k]]
                    k += np.uint64(1)
                regressor[site] = total
                residual[site] -= coef * total
        if width > n_sites:
            for site in range(n_sites):
                now[n_sites + site] = residual[site]


@kernel(writes=("a", "b", "c", "d"))
def undo_moving_average(
    a: Array,
    b: Array,
    c: Array,
    d: Array,
    n_rows: int,
    indptr: Array,
    offset: Array,
    data: Array,
    memory: int,
) -> None:
    """Apply the inverse MA filter to four channels at once, which share each index look-up."""
    n_sites = len(indptr) - 1
    for t in range(n_rows):
        base = np.uint64(t * n_sites)
        now = base + np.uint64(memory * n_sites)
        k = np.uint64(0)
        for site in range(n_sites):
            cell, stop = now + np.uint64(site), np.uint64(indptr[site + 1])
            ta, tb, tc, td = a[cell], b[cell], c[cell], d[cell]
            while k < stop:
                source, weight = base + np.uint64(offset[k]), data[k]
                ta -= weight * a[source]
                tb -= weight * b[source]
                tc -= weight * c[source]
                td -= weight * d[source]
                k += np.uint64(1)
            a[cell], b[cell], c[cell], d[cell] = ta, tb, tc, td


@kernel(writes=("state", "channels"))
def first_order_channels(
    values: Array,
    centre: Array,
    indptr: Array,
    columns: Array,
    data: Array,
    coefs: Array,
    state: Array,
    channels: Array,
) -> None:
    """The four derivatives and the residual of the model (1, 0, 1) with one matrix W.

    Polynomials in one matrix commute, so each spatial term's derivative is W times that of the
    site's own term. ``state`` holds the last row's value and error, as they are and through the
    inverse MA filter. Once the start is forgotten, the error follows from the filtered values too,
    and W is needed for only two of the four.
    """
    n_sites, lagged, is_settled = len(centre), np.empty(state.shape), False
    own_ar, near_ar, own_ma, near_ma = coefs[0], coefs[1], coefs[2], coefs[3]
    for t in range(len(values)):
        for first in range(2 * is_settled, 4, 2):
            k, one, other = np.uint64(0), state[first], state[first + 1]
            for site in range(n_sites):
                a = b = 0.0
                stop = np.uint64(indptr[site + 1])
                while k < stop:
                    weight, source = data[k], np.uint64(columns[k])
                    a += weight * one[source]
                    b += weight * other[source]
                    k += np.uint64(1)
                lagged[first, site], lagged[first + 1, site] = a, b
        # Short loops, since one with many arrays is not vectorised.
        cell, n_unsettled = t * n_sites, 0
        for channel in range(4):
            row, copy = (
                (lagged if channel % 2 else state)[2 + channel // 2],
                channels[channel, cell:],
            )
            for site in range(n_sites):
                copy[site] = row[site]
        errors = channels[4, cell:]
        for site in range(n_sites):
            own, near = state[2, site], lagged[2, site]
            state[2, site] = filtered = (
                values[t, site] - centre[site] - own_ma * own - near_ma * near
            )
            errors[site] = filtered - own_ar * own - near_ar * near
        for site in range(0 if is_settled else n_sites):
            error = (
                values[t, site] - centre[site] - own_ar * state[0, site] - near_ar * lagged[0, site]
            )
            error -= own_ma * state[1, site] + near_ma * lagged[1, site]
            n_unsettled += abs(error - errors[site]) > _SETTLED * abs(state[2, site])
            errors[site] = error
        for site in range(n_sites):
            state[0, site], state[1, site] = values[t, site] - centre[site], errors[site]
        for site in range(n_sites):
            state[3, site] = errors[site] - own_ma * state[3, site] - near_ma * lagged[3, site]
        is_settled = not n_unsettled


@kernel(writes=("sums",))
def add_products(cells: Array, starts: Array, n_cells: int, weights: Array, sums: Array) -> None:
    """For each pair of stretches of ``cells``, add their products to ``sums[pair, cell % lanes]``.

    ``weights`` has one entry per cell of a stretch, or none.
    """
    lanes, tile = sums.shape[1], 256
    left = np.empty(tile)
    # Without weights, four rows of lanes go into the sums at once, which saves most of the stores.
    n_quick = 0 if len(weights) else n_cells - n_cells % (4 * lanes)
    second, third, fourth = np.uint64(lanes), np.uint64(2 * lanes), np.uint64(3 * lanes)
    for lane in range(0, lanes, tile):
        for cell in range(lane, n_quick, 4 * lanes):
            pair = 0
            for i in range(len(starts)):
                for j in range(i + 1):
                    x, y, total = (
                        cells[starts[i] + cell :],
                        cells[starts[j] + cell :],
                        sums[pair, lane:],
                    )
                    for at in range(np.uint64(min(tile, lanes - lane))):
                        half = x[at] * y[at] + x[second + at] * y[second + at]
                        total[at] += half + (
                            x[third + at] * y[third + at] + x[fourth + at] * y[fourth + at]
                        )
                    pair += 1
        for cell in range(n_quick + lane, n_cells, lanes):
            length = min(tile, lanes - lane, n_cells - cell)
            pair, weight = 0, weights[cell:]
            for i in range(len(starts)):
                source = cells[starts[i] + cell :]
                if len(weights):
                    for k in range(length):
                        left[k] = source[k] * weight[k]
                else:
                    for k in range(length):
                        left[k] = source[k]
                for j in range(i + 1):
                    right, total = cells[starts[j] + cell :], sums[pair, lane:]
                    for k in range(length):
                        total[k] += left[k] * right[k]
                    pair += 1


@kernel(writes=("sums",), reorder_sums=True)
def sum_by_stretch(cells: Array, starts: Array, n_cells: int, length: int, sums: Array) -> None:
    """For each ``length`` cells of each pair of channels, write the sum of their products."""
    for stretch in range(len(sums)):
        cell = stretch * length
        count = min(length, n_cells - cell)
        for i in range(len(starts)):
            left = cells[starts[i] + cell :]
            for j in range(i + 1):
                right, total = cells[starts[j] + cell :], 0.0
                for k in range(count):
                    total += left[k] * right[k]
                sums[stretch, i, j] = sums[stretch, j, i] = total
