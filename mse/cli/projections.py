"""The command that projects fits."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options, printing
from mse.cli.options import numbers


def project(
    fit_dirs: Annotated[
        list[str], Argument(help="The folder that `mse fit` wrote, or several to pool.")
    ],
    weights: Annotated[
        list[str] | None, Option(help="One for each fit, in their order. By default equal.")
    ] = None,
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
    draws: Annotated[
        int, Option(help="Projections for each option, shared among the fits.")
    ] = 4000,
    seed: Annotated[int, Option(help="The seed.")] = 1,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Project a fit, or several with weights, under catch or F options."""
    from mse.results import projection_wording as wording

    name = Path(fit_dirs[0]).resolve().name if len(fit_dirs) == 1 else "ensemble"
    out = out or options.unused_folder(name, "projection")
    projection = mse.project(
        fit_dirs,
        weights=numbers(weights, "--weights") or None,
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
    printing.used(*wording.data_used(projection), wording.interim(projection))
    if len(projection.fits) > 1:
        printing.table("Fits pooled", wording.fits_table(projection))
    printing.table("Decision table: expected values", projection.decision_table)
    printing.strategy_matrices(wording.matrices_under_options(projection))
    printing.probabilities("Risks by option", projection.risk_table)
    print(wording.rebuilding(projection), end="\n" * bool(projection.rebuilding))
    printing.notes(projection.notes)
    printing.wrote(out)
