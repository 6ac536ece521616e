"""The commands that take a procedure to real data, and back."""

from typing import Annotated

from typer import Argument, Option

import mse
from mse.cli import options, printing
from mse.cli.terminals import to_paste


def advise(
    study: Annotated[str, Argument(help="A study file, a bundled name, or a run's folder.")],
    procedure: options.Procedure,
    data: options.Data,
    column: options.Column = None,
    run: Annotated[
        str | None, Option(help="A run's folder, to check for exceptional circumstances.")
    ] = None,
    last_tac: Annotated[
        float | None, Option(help="The TAC now in force, if the data do not give it.")
    ] = None,
    operating_model: options.OperatingModel = None,
    coverage: Annotated[
        float, Option(help="The central share of simulated values that is not exceptional.")
    ] = 0.95,
    watch: Annotated[
        list[str] | None,
        Option(
            metavar="SERIES[=DIRECTION]",
            help="Check only this series: catch, indices or an index's name; above, below or both. "
            "Repeat it for several. By default catch=above and indices=both.",
        ),
    ] = None,
    tolerance: Annotated[
        float, Option(help="A value within this share of the TAC or the median is not exceptional.")
    ] = 0.05,
    out: options.Out = None,
    as_json: options.Json = False,
    overwrite: options.Overwrite = False,
) -> None:
    """The next TAC from real data, step by step, with a one-page advice sheet."""
    from mse.results.recommendation import headline, verdict, warnings

    out = out or (None if as_json else options.unused_folder(study, "advice"))
    advice = mse.advise(
        study,
        procedure,
        data,
        columns=options.columns(column),
        run=run,
        last_tac=last_tac,
        operating_model=operating_model,
        coverage=coverage,
        watch=watch,
        tolerance=tolerance,
        out=out,
        overwrite=overwrite,
    )
    checks = advice.circumstances
    printing.used(advice.used)
    printing.notes([*advice.notes, *warnings(advice)])
    if as_json:
        printing.as_json(
            {
                advice.kind: advice.value,
                "rounded": advice.rounded,
                "unit": advice.unit,
                "first_year": advice.first_year,
                "last_year": advice.last_year,
                "used": advice.used,
                "failure": advice.failure,
                "steps": advice.steps.to_dict("records"),
                "circumstances": None if checks is None else checks.to_dict("records"),
            }
        )
    else:
        values = [f"{x:,.0f}" if abs(x) >= 1e5 else f"{x:.6g}" for x in advice.steps.value]
        printing.table("Steps", advice.steps.assign(value=values))
        if checks is not None and len(checks):
            printing.table(
                f"New data, and the central {coverage:.0%} of what the run expects",
                checks.rename(columns={"direction": "watched"}).assign(
                    exceptional=checks.exceptional.map({True: "yes", False: "no"})
                ),
            )
            print(verdict(checks), end="\n\n")
        print(headline(advice))
    if out:
        printing.wrote(f"{out}/report.html")


def replay(
    run: Annotated[str, Argument(help="A run's folder.")],
    procedure: options.Procedure,
    replicate: Annotated[int, Option(help="Counted from 0, as in the store.")] = 0,
    year: Annotated[
        int | None,
        Option(
            help="The first year of the advice. By default the first failed fit, or else the last."
        ),
    ] = None,
    operating_model: options.OperatingModel = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the data of one fit of a run, as files for `mse fit` and `mse advise`."""
    out = out or options.unused_folder(run, "replay")
    replayed = mse.replay(
        run,
        procedure,
        replicate=replicate,
        year=year,
        operating_model=operating_model,
        out=out,
        overwrite=overwrite,
    )
    print(
        f"Data through {replayed.data.years[-1]}. The run's fit status was {replayed.fit_status}, "
        f"and its TAC {replayed.tac:.10g}. To repeat them:"
    )
    printing.notes(replayed.notes)
    if replayed.model:
        print(to_paste(["mse", "fit", replayed.model, out, "--config", f"{out}/fit.toml"]))
    print(to_paste(["mse", "advise", run, procedure, out]))
