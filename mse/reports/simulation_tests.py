"""The report of a simulation test."""

from mse import plots
from mse.performance.results import Results
from mse.reports import studies
from mse.reports.blocks import Pictures, Report, Section, Text, each, warnings_of


def contents(results: Results) -> Report:
    names = list(results._stored("compared_with"))
    answer = Section(
        "The answer",
        [
            Text(
                "Error in the last year's B/BMSY, when the data come from the operating models.",
                "lead",
            ),
            *warnings_of(results._stored("notes")),
            studies.error_table(
                results,
                "Coverage is that of the 90% interval. Errors are those of converged fits.",
                "cross_test",
                "b_over_bmsy",
            ),
            Text(studies.COMPARED_WITH),
        ],
    )
    by_year = Section(
        "Error by year",
        [
            Pictures(
                "Estimate over truth, less 1: the median and 90% of fits over the reference set. "
                "An error in the self-test comes from the "
                "estimator or its priors; further error in the cross-test comes from its "
                "differences from the truth.",
                "estimation_error",
                each(plots.estimation_error, results, names),
            )
        ],
    )
    tables = Section(
        "Error in the last year",
        [
            studies.error_table(
                results, "Cross-test: data from the operating model.", "cross_test"
            ),
            studies.error_table(
                results,
                "Self-test: data from the model's own fit to each replicate, which is then the "
                "truth.",
                "self_test",
            ),
            *studies.failures(results),
        ],
    )
    sections = [
        answer,
        by_year,
        tables,
        studies.conditioning(results),
        studies.specification(results),
    ]
    return Report(
        f"Simulation test: {results.study['name']}", results.study["description"], sections
    )
