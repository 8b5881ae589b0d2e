"""One asset's GARCH(1,1) fit by `arch`, and what stands in for it where it cannot be trusted."""

import threading
import warnings
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.notices import Notice

MIN_OBSERVATIONS = 60
_MAX_PERSISTENCE = 0.995
_MAX_LONG_RUN_RATIO = 4.0
_MAX_AUTOCORRELATION = 0.6
_MAX_STALE_RUN = 5
_MAX_STALE_SHARE = 0.2

# Fitting changes the warning filters, which belong to the whole process.
_fitting = threading.Lock()


@dataclass(frozen=True, eq=False)
class Volatility:
    """σ²(t + 1) = ω + (α z(t)² + β) σ²(t), where the surprise in the gain is σ(t) z(t)."""

    omega: float
    alpha: float
    beta: float
    today: float  # σ² of the coming step
    highest: float  # the largest σ² so far
    residuals: Array  # z, with mean 0 and variance 1, (observations,)
    note: str | None = None


def fit_volatility(gains: Array) -> Volatility:
    """The model of one asset's gross gains, (observations,). `note` says if it is not the plain fit."""
    surprises, scale = gains - gains.mean(), float(gains.std())
    if scale < 1e-10:
        note = Notice("garch_constant", "it never moves, so stays constant")
        return Volatility(0.0, 0.0, 0.0, 0.0, 0.0, np.zeros_like(gains), note)
    standard = surprises / scale
    fitted = _unsuitable(standard) or _fit(standard, scale**2)
    if isinstance(fitted, Volatility):
        return fitted
    note = Notice("garch_not_used", f"{fitted}, so it is resampled as it is, at its average volatility")
    return Volatility(scale**2, 0.0, 0.0, scale**2, scale**2, standard, note)


def _unsuitable(standard: Array) -> str | None:
    """Why a fit to these standardised returns would mislead, if it would."""
    count = len(standard)
    if count < MIN_OBSERVATIONS:
        return f"it has {count} observations, and a GARCH fit needs {MIN_OBSERVATIONS}"
    changes = np.flatnonzero(np.abs(np.diff(standard)) > 1e-9)
    longest = int(np.diff(changes, prepend=-1, append=count - 1).max())
    repeats = count - 1 - len(changes)
    if longest >= _MAX_STALE_RUN or repeats > _MAX_STALE_SHARE * count:
        return f"it is stale ({repeats} returns repeat the one before, with up to {longest} alike in a row)"
    if (memory := float(standard[1:] @ standard[:-1]) / count) > _MAX_AUTOCORRELATION:
        return f"its return trends as cash does (autocorrelation {memory:.2f}), which GARCH takes for risk"
    return None


def _fit(standard: Array, variance: float) -> Volatility | str:
    """The quasi-maximum-likelihood fit, scaled back to `variance`, or why there is none."""
    from arch import arch_model

    model = arch_model(standard, mean="zero", vol="garch", p=1, q=1, rescale=False)
    with _fitting, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = model.fit(disp="off", show_warning=False, options={"maxiter": 300})
        except (ValueError, ArithmeticError) as error:
            return f"its GARCH fit failed ({error})"
    if result.convergence_flag or not np.isfinite(result.params).all():
        return f"its GARCH fit did not converge ({result.optimization_result.message})"
    omega, alpha, beta = (max(0.0, float(value)) for value in result.params)
    persistence, note = alpha + beta, None
    at_average = 1 - persistence  # the ω whose long-run variance is the history's
    settles = at_average / _MAX_LONG_RUN_RATIO <= omega <= at_average * _MAX_LONG_RUN_RATIO
    if persistence > _MAX_PERSISTENCE or not settles:
        text = (
            f"its fitted volatility does not settle near the history's average (α + β = {persistence:.3f}), "
            "so the model is made to revert to that average"
        )
        note = Notice("garch_adjusted", text, persistence=persistence)
        shrink = _MAX_PERSISTENCE / max(persistence, _MAX_PERSISTENCE)
        alpha, beta = alpha * shrink, beta * shrink
        omega = 1 - alpha - beta
    path = np.asarray(model.fix(np.array([omega, alpha, beta])).conditional_volatility) ** 2
    residuals = standard / np.sqrt(path)
    if not 0.7 < residuals.std() < 1.4:
        return f"its GARCH fit is poor (the residuals have deviation {residuals.std():.2f}, not 1)"
    today = omega + alpha * standard[-1] ** 2 + beta * path[-1]
    residuals = (residuals - residuals.mean()) / residuals.std()
    highest = max(today, path.max(), 1.0)
    return Volatility(omega * variance, alpha, beta, today * variance, highest * variance, residuals, note)
