"""The live curves as a table."""

from typing import TYPE_CHECKING

from aisviz.scoring.history import BAND
from aisviz.ui.state.run import Run

if TYPE_CHECKING:
    import pandas as pd


def curves_frame(run: Run, t: int, shown_run: int) -> "pd.DataFrame":
    """One row for each measured step up to `t`.

    `estimate`, `std_error` and `variance` are those of the shown run; the rest are over all runs.
    Values are in units of 10**log10_unit, and errors and variances in the square of that.
    """
    import pandas as pd

    curves = run.history.curves(t)
    low, high = (f"variance_q{share * 100:.0f}" for share in BAND)
    return pd.DataFrame(
        {
            "t": curves.t,
            "samples": curves.samples.astype(int),
            "estimate": curves.estimate[:, shown_run],
            "std_error": curves.std_error[:, shown_run],
            "variance": curves.variance[:, shown_run],
            "exact" if run.truth.is_exact else "reference_estimate": run.value,
            "mse": curves.mse,
            "expected_mse": curves.expected_mse,
            "lw_mse": run.lw_variance / curves.samples,
            "mean_variance": curves.mean_variance,
            "median_variance": curves.median_variance,
            low: curves.low_variance,
            high: curves.high_variance,
            "lw_variance": run.lw_variance,
            "log10_unit": run.log10_unit,
            "distance": curves.distance,
        }
    )
