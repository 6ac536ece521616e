"""An independent fit of the monthly ASPM on a grid, with each year's F solved from its catch."""

import numpy as np
import pandas as pd


def fished_year(numbers, f, ages):
    """The survivors, and the year's mean vulnerable biomass, which times F is the catch."""
    survival, curve = np.exp(-ages["M"] / 12), ages["selectivity"]
    monthly = survival * (1 - f[:, None] * curve / 12)
    exposure = numbers * survival * (1 - monthly**12) / (1 - monthly) / 12
    return numbers * monthly**12, exposure @ (curve * ages["weight"])


def history(ages, catches, steepness, ssb0):
    """By year and SSB0: F, and d ln catch / d ln F."""
    fecundity, alpha = ages["weight"] * ages["maturity"], 4 * steepness / (1 - steepness)
    per_recruit = np.exp(ages["M"][0] - ages["M"].cumsum())
    per_recruit[-1] /= 1 - np.exp(-ages["M"][-1])
    r0 = ssb0 / (per_recruit @ fecundity)
    numbers, rows = np.outer(r0, per_recruit), []
    for catch in catches:
        f = np.zeros(len(ssb0))
        for _ in range(20):
            survivors, biomass = fished_year(numbers, f, ages)
            f = catch / biomass
        rows.append((f, 1 + np.log(fished_year(numbers, f * 1.0001, ages)[1] / biomass) / 1e-4))
        x = numbers @ fecundity / ssb0
        numbers = np.column_stack([r0 * alpha * x / (1 + (alpha - 1) * x), survivors[:, :-1]])
        numbers[:, -1] += survivors[:, -1]
    return np.array(rows).swapaxes(0, 1)


def log_likelihoods(folder, steepness, ssb0):
    """By SSB0, at the best CV: the index, and the spread of ln F at 100 CVs, with ln F integrated
    out. For exact catches that divides by the Jacobian of ln catch, which is triangular."""
    ages = {name: x.to_numpy() for name, x in pd.read_csv(folder / "at_age.csv").items()}
    data = pd.read_csv(folder / "data.csv")
    catch, index = data["catch"].to_numpy(), data["cpue"].to_numpy()
    f, slopes = history(ages, catch, steepness, ssb0)
    cv = np.geomspace(0.02, 1, 1000)[:, None]

    def about_their_mean(logs, size):
        variance = np.log1p((size * cv) ** 2)
        return -0.5 * len(logs) * (np.log(variance) + logs.var(axis=0) / variance)

    of_index = about_their_mean(np.log(f * (index / catch)[:, None])[index > 0], 2)
    with_f = (of_index + about_their_mean(np.log(f), 100)).max(axis=0)
    return with_f - np.log(slopes).sum(axis=0)
