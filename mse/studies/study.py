"""A study: read, expanded and checked before anything is simulated."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from mse import components
from mse.data.text import read_toml
from mse.errors import InputError, located, suggestion
from mse.loop.calendar import Calendar, Schedule
from mse.loop.procedure import Manager, Procedure
from mse.loop.truth import OperatingModel
from mse.performance.settings import PerformanceSettings
from mse.schema import Spec, Table, validate
from mse.size_limits import MAX_OPERATING_MODELS, MAX_PROCEDURES, MAX_REPLICATES
from mse.studies.expansion import extended, grid_cells, options
from mse.studies.stocks import Files, with_table_at_age

POOLED = "pooled"
"""The name of the reference set as a whole."""


class Output(Spec):
    """What is stored."""

    at_age: bool = False
    """Also store the projection's numbers at age."""
    block_size: int | None = Field(None, ge=1, le=100_000)
    """Replicates in a task and in a chunk. It sets memory use and never changes a result."""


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
    schedule: Schedule = Field(default_factory=Schedule)
    """The management cycle."""
    operating_models: dict[str, Table] = Field(min_length=1)
    """Operating models by name."""
    procedures: dict[str, Table] = Field(min_length=1)
    """Procedures by name."""
    performance: PerformanceSettings = Field(default_factory=PerformanceSettings)
    """Periods, the limit and the objectives."""
    output: Output = Field(default_factory=Output)
    """What is stored."""


class Membership(Spec):
    """An operating model's place in the study."""

    kind: str | None = None
    """`age_structured`, or `from_fit` where `fit` is given."""
    weight: float = Field(1.0, gt=0)
    """Its relative weight in the reference set. A grid's cells share it."""
    role: Literal["reference", "robustness"] = "reference"
    """Robustness models are reported apart and never pooled."""


@dataclass
class Study:
    """A checked study. Make one with `load_study`."""

    file: StudyFile
    files: Files
    models: dict[str, OperatingModel]
    memberships: dict[str, Membership]
    procedures: dict[str, Procedure]
    calendar: Calendar

    def table(self) -> Table:
        """The resolved study: a study file with nothing left to expand or to default."""
        models = {
            name: self.memberships[name].table() | model.table()
            for name, model in self.models.items()
        }
        procedures = {name: procedure.table() for name, procedure in self.procedures.items()}
        return self.file.table() | {"operating_models": models, "procedures": procedures}

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader left out of the data, or assumed."""
        return tuple(
            dict.fromkeys(
                note for model in self.models.values() if model.data for note in model.data.notes
            )
        )

    def model_named(self, name: str | None) -> str:
        return _one_of(name or next(iter(self.models)), self.models, "operating model")

    def procedure_named(self, name: str) -> Procedure:
        return self.procedures[_one_of(name, self.procedures, "procedure")]


StudySource = str | Path | Mapping[str, Any] | Study


def _one_of(name: str, names: Mapping[str, Any], noun: str) -> str:
    if name not in names:
        raise InputError(f"the study has no {noun} {name!r}. {suggestion(name, names)}")
    return name


def reference_weights(memberships: Mapping[str, Any]) -> dict[str, float]:
    """The weights of the reference models, summing to 1."""
    weights = {name: m.weight for name, m in memberships.items() if m.role == "reference"}
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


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
        return build_study(study.table() | overrides, study.files.folder) if overrides else study
    if isinstance(study, Mapping):
        return build_study({"name": "study", **study, **overrides}, Path.cwd())
    path = study_path(study)
    table = read_toml(path)
    with located(path.name):
        return build_study({"name": path.stem} | table | overrides, path.resolve().parent)


def build_study(table: Table, folder: Path) -> Study:
    file, files = validate(StudyFile, table), Files(folder)
    models, memberships = _operating_models(file.operating_models, files)
    calendar = _calendar(file.schedule, models)
    procedures: dict[str, Procedure] = {}
    for name in file.procedures:
        with located(f"procedures.{name}"):
            for option, own in options(name, extended(file.procedures, name)):
                _check_new(option, procedures, MAX_PROCEDURES)
                procedures[option] = Procedure(own, files)
                for model in models.values():
                    Manager(procedures[option], model.biology())
                    procedures[option].check_against(model.layout)
    with located("performance"):
        file.performance.columns(calendar)
    return Study(file, files, models, memberships, procedures, calendar)


def _check_new(name: str, existing: Mapping[str, Any], most: int) -> None:
    if name in existing or not name.strip():
        raise InputError(
            f"the name {name!r} is blank or arises twice; rename one, or drop the repeat"
        )
    if len(existing) >= most:
        raise InputError(f"a study may have at most {most} of these; split it")


def _operating_models(
    tables: dict[str, Table], files: Files
) -> tuple[dict[str, OperatingModel], dict[str, Membership]]:
    models: dict[str, OperatingModel] = {}
    memberships: dict[str, Membership] = {}
    own_tables = {}
    for name, table in tables.items():
        with located(f"operating_models.{name}"):
            own_tables[name] = with_table_at_age(table, files)
    for name in tables:
        with located(f"operating_models.{name}"):
            if name == POOLED:
                raise InputError(
                    "that name is kept for the reference set as a whole; choose another"
                )
            for cell, table, share in grid_cells(
                name, extended(own_tables, name, ("grid", "weight"))
            ):
                _check_new(cell, models, MAX_OPERATING_MODELS)
                table = with_table_at_age(table, files)
                membership = validate(
                    Membership,
                    {key: table.pop(key) for key in Membership.model_fields if key in table},
                )
                kind = membership.kind or ("from_fit" if "fit" in table else "age_structured")
                models[cell] = components.load("operating_models", kind)(table, files)
                memberships[cell] = membership.model_copy(
                    update={"kind": kind, "weight": membership.weight * share}
                )
    if not reference_weights(memberships):
        raise InputError('operating_models: at least one must have role = "reference"')
    return models, memberships


def _calendar(schedule: Schedule, models: dict[str, OperatingModel]) -> Calendar:
    first_name, first = next(iter(models.items()))
    calendar = Calendar(schedule, int(first.layout.years[-1]) + 1)
    for name, model in models.items():
        layout = model.layout
        with located(f"operating_models.{name}"):
            if (layout.years[-1], layout.unit) != (first.layout.years[-1], first.layout.unit):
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
