"""A study: read, expanded and checked before anything is simulated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from mse.data.columns import Columns
from mse.data.files import Files
from mse.data.later_values import later_note, other_notes
from mse.data.summary import used
from mse.data.text import read_toml
from mse.data.units import factor
from mse.ground import components
from mse.ground.errors import InputError, located, suggestion
from mse.ground.schema import Spec, Table, validate
from mse.ground.size_limits import MAX_PROCEDURES, MAX_REPLICATES
from mse.ground.streams import seed_with_luck
from mse.loop.calendar import Calendar, Schedule
from mse.loop.manager import Manager
from mse.loop.model_traits import AboutFits, AboutSummary, HasNotes
from mse.loop.procedure import Procedure
from mse.loop.stages import Assumptions
from mse.loop.truth import OperatingModel
from mse.studies.assessment_sets import ASSESSMENT_KINDS
from mse.studies.assumptions import Settlement
from mse.studies.expansion import check_new, lineage, options
from mse.studies.members import Members, Membership
from mse.studies.performance import PerformanceSettings
from mse.studies.published import over_preset, preset_notes, preset_of


class Output(Spec):
    """What is stored."""

    at_age: bool = False
    """Also store the projection's numbers at age."""
    block_size: int | None = Field(None, ge=1, le=100_000)
    """Replicates in a task and in a chunk. It sets memory use and never changes a result."""


def _name_or_table(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise ValueError(f"should be an operating model's name or a table, not {value!r}")
    return value


class StudyFile(Spec):
    """The top level of a study."""

    name: str = ""
    """The report's title. By default the file's name."""
    description: str = ""
    """The question that the study answers."""
    seed: int = Field(1, ge=0)
    """The seed of every random stream."""
    replicates: int = Field(200, ge=1, le=MAX_REPLICATES)
    """For each operating model."""
    precision: float | None = Field(None, ge=1e-4, lt=0.5)
    """`mse run` adds replicates until, for every procedure, this is the most Monte Carlo error in
    p_green and in each probability that an objective judges. 0.025 is 2.5 percentage points."""
    max_replicates: int = Field(10_000, ge=1, le=MAX_REPLICATES)
    """The most for each operating model, where there is a `precision`."""
    schedule: Schedule = Field(default_factory=Schedule)
    """The management cycle."""
    columns: Columns | None = None
    """What the columns of the data files are. Each key must match a file of some model."""
    operating_models: dict[str, Table] = Field(min_length=1)
    """Operating models by name."""
    procedures: dict[str, Table] = Field(min_length=1)
    """Procedures by name."""
    assumed_biology: Annotated[Any, PlainValidator(_name_or_table)] = None
    """What `aspm`, `scam` and a rule's `biology` assume in every operating model: one model's
    name, or life-history keys to lay over the default, which is the reference set's centre."""
    shared_luck: bool = False
    """Give all operating models the same random numbers. Differences between them are then
    sharper, but pooling them no longer lowers the Monte Carlo error."""
    performance: PerformanceSettings = Field(default_factory=PerformanceSettings)
    """Periods, the limit and the objectives."""
    output: Output = Field(default_factory=Output)
    """What is stored."""


@dataclass
class Study:
    """A checked study. Make one with `load_study`."""

    file: StudyFile
    files: Files
    models: dict[str, OperatingModel]
    memberships: dict[str, Membership]
    procedures: dict[str, Procedure]
    calendar: Calendar
    assumptions: dict[str, Assumptions]
    """By operating model. All the models of one stock have the same."""
    pooled_tests: dict[str, list[str]]
    """The cells of each robustness test that is applied to every cell of a grid."""
    remarks: tuple[str, ...]
    """What was settled that the file does not say."""

    def seed_of(self, model: str) -> int:
        return seed_with_luck(self.file.seed, self.memberships[model].luck or "")

    def table(self) -> Table:
        """The resolved study: a study file with nothing left to expand or to default."""
        models = {
            name: self.memberships[name].table() | model.table()
            for name, model in self.models.items()
        }
        procedures = {name: procedure.table() for name, procedure in self.procedures.items()}
        table = self.file.table() | {"operating_models": models, "procedures": procedures}
        # These only choose the number of replicates, and a store records the number.
        return {key: table[key] for key in table if key not in ("precision", "max_replicates")}

    def with_keys(self, **keys: Any) -> "Study":
        """With other values of top-level keys on which nothing else in the study rests."""
        return replace(self, file=validate(StudyFile, self.file.table() | keys))

    @property
    def used(self) -> tuple[str, ...]:
        """What was taken as catch and as indices: a line for each different reading."""
        readers: dict[str, list[str]] = {}
        for name, model in self.models.items():
            if model.data:
                readers.setdefault(used(model.data), []).append(name)
        if [len(names) for names in readers.values()] == [len(self.models)]:
            return tuple(readers)
        return tuple(f"{_first_of(names)}: {line}" for line, names in readers.items())

    @property
    def data_notes(self) -> tuple[str, ...]:
        """What was left out of the data, or assumed of them."""
        outcome = "were left out of the operating model, which simulates those years"
        notes = (
            note
            for model in self.models.values()
            if model.data
            for note in (*other_notes(model.data), *later_note(model.data, outcome))
        )
        return tuple(dict.fromkeys(notes))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader left out of the data, and what was assumed."""
        return tuple(dict.fromkeys([*self.data_notes, *self._model_notes(), *self.remarks]))

    def _model_notes(self) -> Iterator[str]:
        """One that holds for only some accepted assessments says which."""
        owners: dict[str, list[str]] = {}
        procedures = self.procedures.values()
        is_relevant: dict[type, bool] = {
            AboutFits: any(procedure.estimator for procedure in procedures),
            AboutSummary: any(procedure.assumes_biology for procedure in procedures),
        }
        for name, model in self.models.items():
            for note in model.notes if isinstance(model, HasNotes) else ():
                if is_relevant.get(type(note), True):
                    owners.setdefault(str(note), []).append(name)
        assessed = {name for name, m in self.memberships.items() if m.kind in ASSESSMENT_KINDS}
        for note, names in owners.items():
            yield f"{_first_of(names)}: {note}" if set(names) < assessed else note

    def assumed_biologies(self) -> dict[str, Table]:
        """By stock, if any procedure uses one."""
        needed = any(procedure.assumes_biology for procedure in self.procedures.values())
        return {
            str(self.memberships[name].stock): assumed.biology
            for name, assumed in self.assumptions.items()
            if needed and assumed.biology
        }

    def model_named(self, name: str | None) -> str:
        return _one_of(name or next(iter(self.models)), self.models, "operating model")

    def procedure_named(self, name: str) -> Procedure:
        return self.procedures[_one_of(name, self.procedures, "procedure")]


StudySource = str | Path | Mapping[str, Any] | Study


def _first_of(names: list[str]) -> str:
    return names[0] + f" and {len(names) - 1} more" * (len(names) > 1)


def _one_of(name: str, names: Mapping[str, Any], noun: str) -> str:
    if name not in names:
        raise InputError(f"the study has no {noun} {name!r}. {suggestion(name, names)}")
    return name


def study_path(study: str | Path) -> Path:
    """A file, or else a bundled study."""
    path = Path(study)
    if path.is_file():
        return path
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: there is no such study file. `mse new {path}` starts one.")
    return components.bundled_file("studies", str(study), "study")


def load_study(
    study: StudySource,
    *,
    replicates: int | None = None,
    seed: int | None = None,
) -> Study:
    """Read and check a study: a TOML file, a bundled name, or a dict with the same keys."""
    overrides = {
        key: value
        for key, value in (("replicates", replicates), ("seed", seed))
        if value is not None
    }
    if isinstance(study, Study):
        return study.with_keys(**overrides)
    if isinstance(study, Mapping):
        return build_study({"name": "study", **study, **overrides}, Path.cwd())
    path = study_path(study)
    table = read_toml(path)
    with located(path.name):
        return build_study({"name": path.stem} | table | overrides, path.resolve().parent)


def build_study(table: Table, folder: Path) -> Study:
    file = validate(StudyFile, table)
    files = Files(folder, file.columns)
    members = Members(file.operating_models, files, file.shared_luck)
    if files.unmatched_columns:
        raise InputError(
            f"columns: {min(files.unmatched_columns)!r} matches nothing in the data of any "
            "operating model; mend its spelling, or remove it"
        )
    models = members.models
    calendar = _calendar(file.schedule, models)
    procedures, notes = _procedures(file.procedures, files, models, calendar)
    settled = Settlement(members, procedures, calendar, file.assumed_biology)
    for (name, procedure), assumed in product(procedures.items(), settled.by_stock.values()):
        with located(f"procedures.{name}"):
            Manager(procedure, assumed)
    with located("performance"):
        file.performance.columns(calendar)
    return Study(
        file,
        files,
        models,
        members.memberships,
        procedures,
        calendar,
        settled.by_model,
        members.pooled_tests,
        (*members.notes, *settled.notes, *notes),
    )


def _procedures(
    tables: dict[str, Table], files: Files, models: dict[str, OperatingModel], calendar: Calendar
) -> tuple[dict[str, Procedure], list[str]]:
    """With the notes on their presets."""
    procedures: dict[str, Procedure] = {}
    notes: list[str] = []
    for name in tables:
        with located(f"procedures.{name}"):
            layers = lineage(tables, name)
            preset = preset_of(layers)
            for option, own in options(name, over_preset(layers)):
                check_new(option, procedures, MAX_PROCEDURES)
                procedures[option] = Procedure(own, files)
                for model in models.values():
                    procedures[option].check_against(model.layout, calendar)
                notes += preset_notes(preset, own, models) if preset else ()
    return procedures, notes


def _calendar(schedule: Schedule, models: dict[str, OperatingModel]) -> Calendar:
    first_name, first = next(iter(models.items()))
    calendar = Calendar(schedule, int(first.layout.years[-1]) + 1)
    for name, model in models.items():
        layout = model.layout
        with located(f"operating_models.{name}"):
            units = layout.unit, first.layout.unit
            same_unit = units[0] == units[1] or factor(*units) == 1
            if layout.years[-1] != first.layout.years[-1] or not same_unit:
                raise InputError(
                    f"its history ends in {layout.years[-1]} with catch in {layout.unit!r}, but "
                    "that of "
                    f"{first_name} ends in {first.layout.years[-1]} with {first.layout.unit!r}; "
                    "make them agree"
                )
            if len(layout.years) < schedule.data_lag + schedule.management_lag:
                raise InputError(
                    "the history is shorter than the lags, so the first decision has no data"
                )
            model.check(calendar)
    return calendar
