"""How often 90% intervals cover a known truth:
python -m benchmarks.calibration [models conditioning]"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mse
from benchmarks.workloads import study
from mse import components
from mse.biology.production import FLETCHER
from mse.data.writer import data_tables
from mse.population.biomass import BiomassPopulation
from mse.running.blocks import Job, condition, prepare
from mse.schema import Table
from mse.studies.study import build_study
from procedures.inference.target import LIKELIHOOD, log_densities
from procedures.outlooks import ModelOutlook

YEARS, DATA_SETS, STOCKS = 40, 200, 100
CATCH = np.interp(np.arange(YEARS), [0, 22, YEARS], [10, 110, 45])


def lognormal(median: float, sdlog: float) -> Table:
    return {"dist": "lognormal", "median": median, "sdlog": sdlog}


# The default priors scale with the data, so data cannot be drawn from them. These are stated.
SHARED = {"K": lognormal(1000, 0.5), "initial_depletion": lognormal(1, 0.1)}
PRIORS = {
    "bsp": SHARED | {"r": lognormal(0.3, 0.6), "sigma": lognormal(0.2, 0.3)},
    "pella_tomlinson": SHARED
    | {
        "f_msy": lognormal(0.15, 0.6),
        "shape": lognormal(2, 0.2),
        "sigma": lognormal(0.1, 0.3),
        "mean_f": lognormal(0.08, 0.4),
    },
    "bspm": SHARED | {"r": lognormal(0.3, 0.6), "sigma_f": lognormal(0.15, 0.3)},
}


def template(catch: np.ndarray) -> mse.Observations:
    unstated = np.full((1, YEARS), np.nan)
    return mse.Observations(
        np.arange(1, YEARS + 1),
        ("catch",),
        catch[None],
        unstated,
        ("index",),
        np.ones((1, YEARS)),
        unstated,
        (False,),
    )


def draw_stock(kind: str, random: np.random.Generator) -> tuple[Any, np.ndarray] | None:
    """A model and natural values drawn from its priors; None if they cannot yield the catches."""
    settings = components.load("estimators", kind)(parameters=PRIORS[kind])
    model = settings.model(template(CATCH))
    drawn = {
        p.name: float(p.prior.from_normal(random.standard_normal())) if p.prior else p.start
        for p in model.parameters
    }
    if any(p.prior and not p.low < drawn[p.name] < p.high for p in model.parameters):
        return None
    values = np.array(list(drawn.values()))
    if kind == "bsp":
        problem = model.problem(LIKELIHOOD)
        return (
            (model, values)
            if np.isfinite(log_densities(problem.target, np.log(values)[None]))
            else None
        )
    if kind == "pella_tomlinson":
        effort = (
            drawn["sigma"]
            * np.sqrt(50)
            * np.convolve(random.standard_normal(YEARS), 0.5 ** np.arange(YEARS))[:YEARS]
        )
        return model, np.append(values, effort + np.log(drawn["mean_f"] * drawn["K"] / CATCH))
    errors, f = (
        random.standard_normal(YEARS),
        drawn["sigma_f"] * np.abs(random.standard_normal(YEARS)),
    )
    factors = np.exp(drawn["sigma_process"] * (errors - drawn["sigma_process"] / 2))
    k, r, shape, start = (
        np.array([x])
        for x in (
            drawn["K"],
            drawn["r"],
            drawn["shape"],
            drawn["K"] * drawn["initial_depletion"] * factors[0],
        )
    )
    stock = BiomassPopulation(FLETCHER, k, r, shape, start, YEARS)
    stock.multiplier[0, :YEARS] = factors
    stock.fish(0, f[None], True)
    model = settings.model(template(stock.record.catch[0, :, 0]))
    model.guide.precision[:] = 0
    return model, np.concatenate(
        [values, errors, np.log(f / -np.expm1(-f))[:-1] / drawn["sigma_catch"]]
    )


def covered(kind: str, method: str, seed: int) -> list[bool]:
    random = np.random.default_rng(seed)
    while (stock := draw_stock(kind, random)) is None:
        pass
    data, truth = ModelOutlook(stock[0], stock[1][None]).simulate(random)
    fit = mse.fit(kind, data, config={"parameters": PRIORS[kind]}, method=method, seed=seed)
    ends = fit.estimates
    return [
        fit.converged,
        *(
            ends.lower[name] <= truth[name][-1] <= ends.upper[name]
            for name in ("b_over_bmsy", "msy")
        ),
    ]


def models(pool: ProcessPoolExecutor) -> None:
    print("| Model | Method | Converged | B/BMSY covered | MSY covered |\n|---|---|---|---|---|")
    for kind, method in (
        ("bsp", "sir"),
        ("bsp", "mode"),
        ("pella_tomlinson", "mode"),
        ("pella_tomlinson", "nuts"),
        ("bspm", "nuts"),
    ):
        shares = np.mean(list(pool.map(partial(covered, kind, method), range(DATA_SETS))), axis=0)
        print(
            f"| `{kind}` | `{method}` | {' | '.join(f'{share:.1%}' for share in shares)} |",
            flush=True,
        )


def conditioned(folder: Path, seed: int, count: int, **history: Any) -> Any:
    model = {
        "history": {
            "data": "data.csv",
            "depletion": {"dist": "uniform", "min": 0.15, "max": 0.8},
            **history,
        }
    }
    table = study(("index_slope",), count, model) | {"seed": seed}
    if history:
        del table["operating_models"]["base"]["index"]
    table["operating_models"]["base"]["observation"] = {}
    job = Job.of(build_study(table, folder), "base")
    return condition(job, prepare(job), np.arange(count)).replicates


def depletion_interval(seed: int) -> tuple[bool, float]:
    """A stock drawn from the priors gives an index; the same priors are then conditioned on it."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "data.csv"
        path.write_text(
            data_tables(replace(template(CATCH), indices=np.full((1, YEARS), np.nan)))["data.csv"]
        )
        known = conditioned(path.parent, STOCKS + seed, 1)
        path.write_text(data_tables(known.observations(0, YEARS))["data.csv"])
        fitted = conditioned(
            path.parent, seed, 200, fit_indices=True, particles=400, min_effective_size=0
        )
    low, high = np.percentile(fitted.history()["depletion"][:, -1], [5, 95])
    return low <= known.history()["depletion"][0, -1] <= high, high - low


def conditioning(pool: ProcessPoolExecutor) -> None:
    coverage, width = np.mean(list(pool.map(depletion_interval, range(STOCKS))), axis=0)
    print(
        f"Conditioned on an index, depletion's interval covers {coverage:.0%} of {STOCKS} stocks. "
        f"Its mean width is {width:.2f}; the prior's is 0.59."
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as processes:
        for chosen in sys.argv[1:] or ("models", "conditioning"):
            {"models": models, "conditioning": conditioning}[chosen](processes)
