"""Plain versions of the models, from SciPy's distributions, that share no code with the package."""

import numpy as np
import pandas as pd
from scipy import special, stats


def error_law(distribution, shape):
    """The frozen SciPy distribution with mean one."""
    if distribution == "gengamma":
        family, arguments = stats.gengamma, tuple(shape)
    elif distribution == "burr":
        family, arguments = stats.burr12, (shape[0], 1 / shape[1])
    else:
        names = {"gamma": stats.gamma, "loglogistic": stats.fisk}
        family, arguments = names.get(distribution, stats.weibull_min), (shape,)
    return family(*arguments, scale=1 / family(*arguments).mean())


def draw(n, regimes=((0.3, 0.15, 0.75, 1.4),), thresholds=(), delay=1, seed=0):
    """A Weibull ACD(1, 1) sample. Each regime is omega, alpha, beta and the shape."""
    hazards = np.random.default_rng(seed).exponential(size=n + 100)
    errors = [(hazards ** (1 / k) / special.gamma(1 + 1 / k)).tolist() for *_, k in regimes]
    x, psi = [1.0] * delay, 1.0
    for i in range(n + 100):
        j = sum(x[-delay] > threshold for threshold in thresholds)
        omega, alpha, beta, _ = regimes[j]
        psi = omega + alpha * x[-1] + beta * psi
        x.append(psi * errors[j][i])
    return np.array(x[-n:])


def expectations(x, start, omega, alpha, beta, log_form=False):
    """ψ for each duration, from lags that all begin at ``start``."""
    link = np.log if log_form else float
    shocks, levels, psi = [0.0 if log_form else start] * len(alpha), [link(start)] * len(beta), []
    for i, value in enumerate(x):
        level = omega + np.dot(alpha, shocks) + np.dot(beta, levels) if i else link(start)
        psi.append(np.exp(level) if log_form else level)
        shocks = [np.log(value / psi[-1]) if log_form else value, *shocks][: len(alpha)]
        levels = [level, *levels][: len(beta)]
    return np.array(psi)


def censor(x, mean_limit, seed=0):
    limit = np.random.default_rng(seed).exponential(mean_limit, len(x))
    return pd.DataFrame({"x": np.minimum(x, limit), "censored": limit < x})
