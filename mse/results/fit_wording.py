"""What the terminal and the report both say of a fit."""

import pandas as pd

from mse.ground.numbers_in_text import number
from mse.results.fit import Fit


def status(fit: Fit) -> str:
    if not fit.converged:
        return f"The fit did not converge: {fit.message}. Do not use these estimates."
    value = fit.estimates.value
    draws = fit.groups["posterior"].quantity_draws
    verdict = "The fit converged" + ", but there are doubts about it" * bool(fit.doubts)
    text = (
        f"{verdict}. In year {fit.data.years[-1]}, B/BMSY is {value['b_over_bmsy']:.2f} "
        f"and F/FMSY is {value['f_over_fmsy']:.2f}; "
        f"MSY is {number(value['msy'])} {fit.data.unit}".strip()
        + "."
    )
    if draws.sizes["draw"] > 1:
        overfished, overfishing = (
            (draws.sel(quantity="b_over_bmsy") < 1).mean(),
            (draws.sel(quantity="f_over_fmsy") > 1).mean(),
        )
        text += (
            f" The probability is {float(overfished):.0%} that the stock is overfished, and "
            f"{float(overfishing):.0%} of overfishing."
        )
    return text


def doubts(fit: Fit) -> list[str]:
    return [f"Doubt: {doubt}" for doubt in fit.doubts]


def warnings(fit: Fit) -> list[str]:
    notes = [f"On a bound: {', '.join(fit.on_bound)}."] if fit.on_bound else []
    if fit.diagnostics is not None and len(
        failed := fit.diagnostics.peel.values[1:][~fit.diagnostics.peel_converged.values[1:]]
    ):
        notes.append(
            "Peels that did not converge, and are left out of Mohn's rho and MASE: "
            f"{', '.join(map(str, failed))}."
        )
    return [*notes, *fit.notes]


def diagnostic_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    if (checks := fit.diagnostics) is None:
        return {}
    return {
        f"Mohn's rho, over {checks.sizes['peel'] - 1} peels.": checks[["mohns_rho"]]
        .to_dataframe()
        .reset_index(),
        "By index. A runs-test p under 0.05 suggests a trend in the residuals; "
        "a predictive p near 0 or 1, the wrong error.": checks[
            ["mase", "runs_test_p", "predictive_p", "predictive_coverage"]
        ]
        .to_dataframe()
        .reset_index(),
    }
