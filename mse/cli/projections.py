"""The command that projects fits."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options, printing
from mse.cli.options import numbers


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
    from mse.fits.projection_wording import rebuilding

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
