"""The commands that take a study."""

import re
from importlib import import_module
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

from typer import Argument, Exit, Option

import mse
from mse.cli import options, printing
from mse.ground.start_up import loading_libraries, skip_descriptions_of_keys

Redo = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Compute this procedure afresh, and keep the rest. Repeatable."),
]
Drop = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Take this procedure out of the results. Repeatable."),
]


def _announced(study: str, replicates: int | None, seed: int | None) -> Any:
    """Say how the data were read while there is still time to stop."""
    with loading_libraries():
        skip_descriptions_of_keys()
        from mse.studies.study import load_study

        import_module("mse.verbs.run")
    loaded = load_study(study, replicates=replicates, seed=seed)
    printing.used(*loaded.used)
    printing.notes(loaded.data_notes)
    return loaded


def _troubles(results: Any, study: Any) -> list[str]:
    said = study.data_notes
    notes = [note for note in results._notes if note not in said]
    groups = results.messages.groupby(["procedure", "message"], sort=False)
    for (procedure, message), count in groups["count"].sum().nlargest(8).items():
        model, *others = groups.get_group((procedure, message)).operating_model
        where = f"{len(others) + 1} operating models" if others else model
        notes.append(f"{procedure} on {where}, {count} time{'s' * (count > 1)}: {message}")
    worst = results.conditioning.max(numeric_only=True)
    if worst.rejected_by_history > 0:
        notes.append(
            f"Up to {worst.rejected_by_history:.0%} of draws could not yield the history and were "
            "redrawn; see conditioning.csv and prior_shift.csv."
        )
    if worst.fmsy_on_bound > 0:
        notes.append(
            f"FMSY is on a bound of its search in up to {worst.fmsy_on_bound:.1%} of replicates."
        )
    if (size := results.conditioning.effective_sample_size.min()) > 0:
        notes.append(
            f"The draws fitted to the indices are worth at least {size:.0f} independent ones."
        )
    return notes


def run(
    study: options.Study,
    out: options.Out = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    redo: Redo = None,
    drop: Drop = None,
    precision: Annotated[
        float | None,
        Option(
            help="Add replicates until the Monte Carlo errors of p_green and of the objectives' "
            "probabilities are at most this, such as 0.025."
        ),
    ] = None,
    max_replicates: Annotated[
        int | None, Option(help="The cap on that; by default the study's, or 10,000.")
    ] = None,
) -> None:
    """Run a study's closed loop. Run again, it resumes."""
    out = out or options.default_folder(study)
    loaded = _announced(study, replicates, seed)
    results = mse.run(
        loaded,
        out,
        workers=workers,
        scheduler=scheduler,
        report=report,
        progress=True,
        redo=redo or (),
        drop=drop or (),
        replicates=replicates,
        precision=precision,
        max_replicates=max_replicates,
    )
    from mse.reports.blocks import percent
    from mse.reports.headlines import Headlines
    from mse.reports.metric_tables import pooled_values
    from mse.reports.run_answer import headline_columns

    headlines, shortfall = Headlines.of(results), pooled_values(results).shortfall
    printing.strategy_matrices(results.strategy_matrix.sel(operating_model="pooled"))
    table = shortfall.index.to_frame(index=False)
    table["Meets objectives"] = table.procedure.map(headlines.verdict)
    for label, cells in headline_columns(results):
        table.insert(len(table.columns), label, [one.text for one in cells], allow_duplicates=True)
    printing.table(
        f"Performance over the reference set, from {results.study['replicates']:,} replicates "
        "of each model; performance.csv has the rest, with errors",
        table,
    )
    for paragraph in (headlines.lead(), *headlines.doubts()):
        print(fill(paragraph, 100, break_long_words=False, break_on_hyphens=False), end="\n\n")
    printing.notes(
        [
            *_troubles(results, loaded),
            *results._metric_notes,
            *(
                f"{name} could not take {percent(share)} of its intended catch."
                for name, share in shortfall[shortfall > 1e-9].nlargest(5).items()
            ),
        ]
    )
    printing.wrote(f"{out}/report.html" if report else out)


def simtest(
    study: options.Study,
    out: options.Out = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    redo: Redo = None,
    drop: Drop = None,
) -> None:
    """Self-test and cross-test a study's estimators."""
    out = out or options.default_folder(study, "simtest")
    loaded = _announced(study, replicates, seed)
    results = mse.simtest(
        loaded,
        out,
        workers=workers,
        scheduler=scheduler,
        report=report,
        progress=True,
        redo=redo or (),
        drop=drop or (),
    )
    shorter = {
        "median_relative_error": "bias",
        "median_absolute_relative_error": "error",
        "wrong_kobe_quadrant": "wrong_quadrant",
    }
    table = results.estimation_error.query("year == 'end'").rename(columns=shorter)
    for test, rows in table.groupby("test"):
        printing.table(
            f"{test}, last year: median relative error (bias), and median absolute relative error",
            rows.drop(columns=["test", "year", "fits"]),
        )
    printing.notes(_troubles(results, loaded))
    printing.wrote(f"{out}/report.html" if report else out)


def tune(
    study: options.Study,
    procedure: options.Procedure,
    parameter: Annotated[str, Argument(help="A numeric key, such as f_over_fmsy or rule.target.")],
    target: Annotated[float, Option(help="The value that the metric should have.")],
    metric: Annotated[str, Option(help="A metric's name.")] = "p_green",
    period: Annotated[
        list[str] | None,
        Option(
            help="A period's name in the study, or years such as 11-30; by default all. "
            "Repeat it to meet the target in the worst of several."
        ),
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None,
        Option(
            help="The range to search; by default from a quarter to four times the present value."
        ),
    ] = None,
    max_risk: Annotated[float | None, Option(help="A cap on limit risk.")] = None,
    risk_metric: Annotated[str, Option(help="The metric that it caps.")] = "limit_risk_mean_annual",
    out: Annotated[Path | None, Option(help="A TOML file for the tuned procedure.")] = None,
    run: Annotated[
        str | None,
        Option(help="A run of this study, whose fit to the indices then need not be redone."),
    ] = None,
    replicates: options.Replicates = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    also: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Tune this procedure too, on the same replicates. Repeatable."),
    ] = None,
) -> None:
    """Solve a procedure's parameter for an objective. Exits with 1 if it cannot be reached.

    The study may also be a run's folder.
    """
    from mse.verbs.tune import names_a_run

    tunings = mse.tune(
        study if names_a_run(study) else _announced(study, replicates, seed),
        [procedure, *(also or ())],
        parameter,
        target=target,
        metric=metric,
        period=[_period(text) for text in period or ["all"]],
        bounds=bounds,
        max_risk=max_risk,
        risk_metric=risk_metric,
        run=run,
        replicates=replicates,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
    )
    for name, tuning in tunings.items():
        printing.table("Trials" + f" of {name}" * (len(tunings) > 1), tuning.trials)
        print(tuning.message)
        fresh = tuning.fresh
        print(
            f"On fresh replicates {metric} is {fresh.value:.3f} ± {fresh.mc_error:.3f}, "
            f"and {risk_metric} {fresh.risk:.3f} ± {fresh.risk_mc_error:.3f}.\n"
        )
        if tuning.reached:
            print(tuning.toml)
    reached = [tuning.reached for tuning in tunings.values()]
    if out and any(reached):
        printing.wrote(out)
    if not all(reached):
        raise Exit(1)


def _period(text: str) -> str | tuple[int, int]:
    years = re.fullmatch(r"(\d+)[-:](\d+)", text)
    return (int(years[1]), int(years[2])) if years else text
