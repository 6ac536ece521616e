"""The commands for one stock's assessment."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options, printing
from mse.cli.options import numbers


def fit(
    model: Annotated[str, Argument(help="bsp, pella_tomlinson, bspm, aspm or scam.")],
    data: options.Data,
    column: options.Column = None,
    config: Annotated[Path | None, Option(help="A TOML file of options and priors.")] = None,
    stock: Annotated[
        str | None, Option(help="A preset or a TOML file that gives the biology.")
    ] = None,
    method: Annotated[str | None, Option(help="mode, mle, sir, metropolis or nuts.")] = None,
    diagnostics: Annotated[
        bool,
        Option(
            "--diagnostics",
            help="Add five retrospective peels, hindcasts, runs tests and predictive checks.",
        ),
    ] = False,
    peels: Annotated[int | None, Option(help="The same, with this many peels.")] = None,
    seed: options.Seed = None,
    out: options.Out = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
    report: options.Report = True,
) -> None:
    """Fit one assessment model."""
    from mse.data.summary import used
    from mse.fits import wording

    out = out or (None if as_json else options.unused_folder(data[0], model))
    peels = 5 * diagnostics if peels is None else peels
    result = mse.fit(
        model,
        data,
        columns=options.columns(column),
        config=config,
        stock=stock,
        method=method,
        seed=seed,
        peels=peels,
        out=out,
        overwrite=overwrite,
        report=report,
    )
    printing.used(used(result.data))
    if as_json:
        printing.as_json(result.summary())
    else:
        printing.table(
            "Priors",
            result.priors.assign(
                given=result.priors.given.map({True: "given", False: "default"})
            ).reset_index(),
        )
        printing.table(
            f"Estimates by {result.method}, with 90% intervals", result.estimates.reset_index()
        )
        for title, table in wording.diagnostic_tables(result).items():
            printing.table(title, table)
        print(", ".join(f"{name} {value:.4g}" for name, value in result.inference.items()))
        print(wording.status(result))
    printing.notes(
        [
            *([wording.status(result)] if as_json and not result.converged else []),
            *wording.warnings(result),
        ]
    )
    if out:
        printing.wrote(out)


def project(
    fit_dir: Annotated[str, Argument(help="The folder that `mse fit` wrote.")],
    catch: Annotated[
        list[str] | None, Option(help="Constant catches, such as --catch 0 1000 2000.")
    ] = None,
    multiple: Annotated[list[str] | None, Option(help="Multiples of the last catch.")] = None,
    f: Annotated[list[str] | None, Option("--f", help="Constant Fs.")] = None,
    f_over_fmsy: Annotated[list[str] | None, Option(help="Multiples of FMSY.")] = None,
    effort: Annotated[list[str] | None, Option(help="Multiples of the last F.")] = None,
    years: Annotated[int, Option(help="Years to project.")] = 20,
    horizons: Annotated[
        list[str] | None, Option(help="Years ahead, for the tables. By default 3 5 10 15 20.")
    ] = None,
    interim_catch: Annotated[
        list[str] | None, Option(help="Catches of the years before the options start.")
    ] = None,
    interim_f: Annotated[list[str] | None, Option(help="Or the Fs of those years.")] = None,
    interim_effort: Annotated[
        list[str] | None, Option(help="Or their multiples of the last F; 1 is the status quo.")
    ] = None,
    rebuild_by: Annotated[
        int | None,
        Option(help="Solve for the F and the catch that reach BMSY by the start of this year."),
    ] = None,
    probability: Annotated[float, Option(help="With this probability.")] = 0.5,
    process_sd: Annotated[
        float | None, Option(help="Log-scale SD of process error, in place of the model's.")
    ] = None,
    draws: Annotated[int, Option(help="Projections for each option.")] = 4000,
    seed: Annotated[int, Option(help="The seed.")] = 1,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Project a fit under catch or F options."""
    from mse.data.summary import used
    from mse.fits.wording import rebuilding

    out = out or options.unused_folder(Path(fit_dir).resolve().name, "projection")
    projection = mse.project(
        fit_dir,
        catch=numbers(catch, "--catch"),
        multiple=numbers(multiple, "--multiple"),
        f=numbers(f, "--f"),
        f_over_fmsy=numbers(f_over_fmsy, "--f-over-fmsy"),
        effort=numbers(effort, "--effort"),
        years=years,
        horizons=numbers(horizons, "--horizons") or None,
        interim_catch=numbers(interim_catch, "--interim-catch"),
        interim_f=numbers(interim_f, "--interim-f"),
        interim_effort=numbers(interim_effort, "--interim-effort"),
        rebuild_by=rebuild_by,
        probability=probability,
        process_sd=process_sd,
        draws=draws,
        seed=seed,
        out=out,
        overwrite=overwrite,
    )
    printing.used(used(projection.fit.data))
    printing.table("Decision table: expected values", projection.decision_table)
    printing.strategy_matrices(projection.strategy_matrix)
    printing.probabilities("Risks by option", projection.risk_table)
    print(rebuilding(projection), end="\n" * bool(projection.rebuilding))
    printing.notes(projection.notes)
    printing.wrote(out)


def priors(
    stock: Annotated[str, Argument(help="A preset, or a TOML file with a life history.")],
    data: Annotated[
        list[Path] | None, Option(help="A catch series, or mean sizes. Repeat it to give both.")
    ] = None,
    column: options.Column = None,
    draws: Annotated[int, Option(help="Life histories that meet the constraints.")] = 500_000,
    seed: Annotated[int, Option(help="The seed.")] = 1,
    out: options.Out = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Priors for Rmax, shape, K and depletion, by biological simulation."""
    out = out or (None if as_json else options.unused_folder(stock, "priors"))
    result = mse.priors(
        stock,
        data or (),
        columns=options.columns(column),
        draws=draws,
        seed=seed,
        out=out,
        overwrite=overwrite,
    )
    printing.used(result.used)
    if as_json:
        printing.as_json(result.summary() | {"used": result.used})
    else:
        printing.table("Filters", result.filters)
        printing.table("Lognormal priors", result.table())
    printing.notes(result.notes)
    if out:
        printing.wrote(out)
