"""The report of a biological simulation."""

from functools import partial

import tomli_w

from mse import plots
from mse.reports.blocks import Pictures, Report, Section, Text, each, grid, warnings_of
from mse.results.prior_wording import prior_table
from mse.results.priors import Priors


def _answer(priors: Priors) -> Section:
    kept, total = int(priors.draws.kept.sum()), priors.draws.sizes["draw"]
    return Section(
        "The answer",
        [
            Text(f"{kept:,} of {total:,} life histories pass every filter.", "lead"),
            *([Text(f"Data used. {priors.used}")] if priors.used else []),
            *warnings_of(priors.notes),
            grid("Lognormal priors, with their keys in priors.toml.", prior_table(priors)),
        ],
    )


def _draws(priors: Priors) -> Section:
    # Whole numbers of four digits would be written as years are.
    filters = priors.filters.astype({"tested": float, "kept": float})
    draws = Section(
        "The draws",
        [
            grid(
                "Draws tested against each condition, the share that passed, and those kept by it "
                "and all before it.",
                filters[["condition", "tested", "share_passed", "kept"]],
                percents=["share_passed"],
            ),
            Pictures(
                "All life histories, those that pass every filter, and the lognormal fitted to "
                "them.",
                "filters",
                [partial(plots.prior_filters, priors)],
            ),
        ],
    )
    if priors.draws.attrs["life_history"]:
        draws.blocks.append(
            Pictures(
                "What the filters did to the life history.",
                "life_history",
                [partial(plots.prior_filters, priors, True)],
                wide=True,
            )
        )
    return draws


def contents(priors: Priors) -> Report:
    sections = [_answer(priors), _draws(priors)]
    if priors.trajectories is not None:
        sections.append(
            Section(
                "Under the past catches",
                [
                    Pictures(
                        "Draws driven through the catch series from an unfished stock (the "
                        "pushforward), as each filter is added.",
                        "pushforward",
                        each(plots.pushforward, priors, priors.trajectories.after.values),
                    )
                ],
            )
        )
    if priors.mean_sizes is not None:
        sections.append(
            Section(
                "Mean sizes",
                [
                    Pictures(
                        "Observed mean sizes, with the median and 90% of the fits that were kept; "
                        "and their depletion.",
                        "mean_sizes",
                        [partial(plots.mean_size_fit, priors)],
                    )
                ],
            )
        )
    sections.append(
        Section("Specification", [Text(tomli_w.dumps({"priors": priors.settings}), "code")])
    )
    return Report(
        "Priors from a life history",
        f"By biological simulation, with seed {priors.draws.attrs['seed']}.",
        sections,
    )
