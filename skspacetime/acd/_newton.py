"""Newton's method within bounds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from skspacetime._core.typing import Array

_LONGEST_STEP = 1.0
_LAST_STEP = 0.3  # a long step is not trusted unseen, however little it promises
_MOST_HALVINGS = 25
_NEGLIGIBLE_GAIN = 0.01


Evaluation = tuple[float, Callable[[bool], tuple[Array, Array]]]
"""A value, and a function for its gradient and Hessian that lasts until the next evaluation.

The function is told whether this is likely to be its last call.
"""


@dataclass(frozen=True)
class Climb:
    """The end of the last step, whose value is what the quadratic model expects there."""

    point: Array
    value: float
    converged: bool


def maximize(
    evaluate: Callable[[Array], Evaluation],
    starts: list[Array],
    bounds: tuple[Array, Array],
    tolerance: float,
    most_steps: int,
) -> Climb:
    """Climb from the best start until a step promises less than ``tolerance``.

    It saves an evaluation to put the likeliest start last.
    """
    tried = [evaluate(start) for start in starts]
    best = int(np.argmax([value if value == value else -np.inf for value, _ in tried]))
    point = starts[best]
    value, slopes = tried[-1] if best == len(starts) - 1 else evaluate(point)
    gain = np.inf
    for _ in range(most_steps):
        gradient, hessian = slopes(gain < 5 * tolerance**0.5)
        if not np.isfinite(hessian.sum() + gradient.sum()):
            return Climb(point, value, converged=False)
        step, gain = _bounded_step(gradient, -hessian, bounds[0] - point, bounds[1] - point)
        reach = np.abs(step / np.maximum(np.abs(point), 1)).max()
        length = min(1.0, _LONGEST_STEP / max(reach, 1e-300))
        if gain < tolerance and reach < _LAST_STEP * tolerance**0.25:
            return Climb(_move(point, step, bounds), value + gain, converged=True)
        if gain < 1e-7:
            break
        for _ in range(_MOST_HALVINGS):
            trial = _move(point, length * step, bounds)
            trial_value, slopes = evaluate(trial)
            if trial_value > value + 1e-4 * length * gain:
                value, point = trial_value, trial
                break
            length *= 0.4
        else:
            break
    return Climb(point, value, converged=bool(gain < _NEGLIGIBLE_GAIN))


def _move(point: Array, step: Array, bounds: tuple[Array, Array]) -> Array:
    """A point that rounding leaves beside a bound is put on it."""
    moved = point + step
    moved = np.where(moved < bounds[0] + 1e-13, bounds[0], moved)
    return np.where(moved > bounds[1] - 1e-13, bounds[1], moved)


def _bounded_step(
    gradient: Array, information: Array, low: Array, high: Array
) -> tuple[Array, float]:
    """Climb the quadratic model, holding each parameter that meets a bound; also the gain."""
    _, step, failed = dposv(information, gradient)
    if not failed and ((low < step) & (step < high)).all():
        return step, float(step @ gradient / 2)
    free = ~(((low >= 0) & (gradient <= 0)) | ((high <= 0) & (gradient >= 0)))
    step = np.zeros(len(gradient))
    if not free.any():
        return step, 0.0
    slope, low, high = gradient[free], low[free], high[free]
    curvature, inverse = _made_positive(information[free][:, free])
    taken, moving, direction = np.zeros(len(slope)), np.ones(len(slope), bool), inverse @ slope
    while (outside := (taken + direction < low) | (taken + direction > high)).any():
        room = np.where(direction > 0, high, low) - taken
        share = np.divide(room, direction, out=np.full(len(room), np.inf), where=outside)
        first = int(share.argmin())
        taken = np.clip(taken + share[first] * direction, low, high)
        moving[first], direction = False, np.zeros(len(slope))
        left = (slope - curvature @ taken)[moving]
        direction[moving] = np.linalg.solve(curvature[moving][:, moving], left)
    step[free] = taken = taken + direction
    return step, float(taken @ (slope - curvature @ taken / 2))


def _made_positive(information: Array) -> tuple[Array, Array]:
    """The matrix with its eigenvalues made positive, and the inverse of that."""
    diagonal = np.abs(information.diagonal())
    unit = np.sqrt(np.maximum(diagonal, 1e-9 * diagonal.max() + 1e-12))[:, None]
    sizes, directions = np.linalg.eigh(information / unit / unit.T)
    sizes = np.maximum(np.abs(sizes), 1e-9)
    up, down = directions * unit, directions / unit
    return (up * sizes) @ up.T, (down / sizes) @ down.T
