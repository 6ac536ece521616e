"""The keys that all assessment models share."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, ValidationError, model_validator

from mse.data.files import Files
from mse.data.observations import Observations
from mse.data.stocks import with_table_at_age
from mse.data.text import read_toml
from mse.ground.distributions import POSITIVE, Range
from mse.ground.errors import UnusableDataError, located, suggestion
from mse.ground.schema import Spec, Table, merge
from mse.loop.truth import Basis
from mse.storage.formats import check_version
from procedures.inference.plan import Plan

Method = Literal["mode", "mle", "sir", "metropolis", "nuts"]


def _flattened(table: Any) -> Any:
    """TOML reads `q.survey = 1` as a table within a table."""
    if not isinstance(table, Mapping):
        return table
    flat: Table = {}
    for key, value in table.items():
        if isinstance(value, Mapping) and not {"dist", "median", "mean", "sd", "min"} & set(value):
            flat |= {f"{key}.{name}": own for name, own in value.items()}
        else:
            flat[key] = value
    return flat


class AssessmentSettings(Spec):
    """Keys of a fit's configuration file, and of an estimator's table in a study."""

    method: Method | None = None
    """How to fit. `mle` is the mode without the priors. Each model's page gives its default."""
    parameters: Annotated[dict[str, Any], BeforeValidator(_flattened)] = {}
    """By name: a number fixes a parameter, and a distribution is its prior."""
    indices: list[str] | None = None
    """The names of the indices to fit. By default, all."""
    index_weights: dict[str, NonNegativeFloat] | None = None
    """By name, a multiplier of an index's log likelihood: 1 by default, 2 counts it twice, and
    0 leaves it out."""
    seed: int = Field(1, ge=0)
    """For `mse fit`. In the loop each fit has its own stream."""
    chains: int | None = Field(None, ge=2, le=64)
    """By default 4, or 2 in the loop."""
    draws: int | None = Field(None, ge=20, le=100_000)
    """Kept from each chain, at least. By default 1000, or 120 in the loop."""
    warmup: int | None = Field(None, ge=20, le=100_000)
    """For each chain. By default 500, or 150 in the loop."""
    target_accept: float | None = Field(None, gt=0.5, lt=1)
    """NUTS's acceptance rate. By default 0.85, or 0.8 in the loop;
    raised if transitions diverge."""
    projection_sd: float | None = Field(None, ge=0)
    """Log-scale SD of yearly process error in projections. By default the model's own."""

    title: ClassVar[str]
    basis: ClassVar[Basis]
    ranges: ClassVar[dict[str, Range | None]]
    """The model's parameters, and their values where not simply positive."""
    default_method: ClassVar[Method] = "mode"
    default_loop_method: ClassVar[Method] = "mode"
    mode_block: ClassVar[int] = 50

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        for name, value in self.parameters.items():
            family = name.partition(".")[0]
            if family not in self.ranges:
                raise ValueError(
                    f"parameters: unknown parameter {name!r}. {suggestion(family, self.ranges)}"
                )
            self.parameters[name] = checked(
                self.ranges[family] or POSITIVE, value, f"parameters.{name}"
            )
        return self

    @model_validator(mode="after")
    def _check_indices(self) -> Self:
        if self.indices == []:
            raise ValueError("indices: name at least one, or remove the key to fit them all")
        for name, weight in (self.index_weights or {}).items():
            if weight and self.indices and name not in self.indices:
                raise ValueError(
                    f"index_weights: {name!r} has a weight, but is not among `indices`; "
                    "add it there, or remove its weight"
                )
        return self

    def weights_of(self, names: Sequence[str]) -> list[float]:
        """The weight of each of the data's indices; 0 for one that is left out."""
        given = self.index_weights or {}
        for key, named in (("indices", self.indices or ()), ("index_weights", given)):
            for name in named:
                if name not in names:
                    raise UnusableDataError(
                        f"{key}: no index is named {name!r}. {suggestion(name, names)}"
                    )
        weights = [given.get(name, 1.0) * (name in (self.indices or names)) for name in names]
        if names and not any(weights):
            raise UnusableDataError(
                "index_weights: every index is left out; give one a weight above 0"
            )
        return weights

    @classmethod
    def with_files(cls, table: Table, files: Files) -> Table:
        """Read what the table names: a `config` file beneath it, and a table at age."""
        table = dict(table)
        check_version(table, "the configuration")
        table.pop("format_version", None)
        if isinstance(table.get("biology"), Mapping):
            table["biology"] = with_table_at_age(table["biology"], files)
        if "config" not in table:
            return table
        path = files.path(table.pop("config"))
        beneath = read_toml(path)
        with located(path.name):
            beneath.pop("config", None)
            return merge(cls.with_files(beneath, Files(path.parent)), table)

    @property
    def largest_block(self) -> int:
        return (
            self.mode_block if (self.method or self.default_loop_method) in ("mode", "mle") else 10
        )

    def plan(self, default: Plan) -> Plan:
        given: dict[str, Any] = {
            "chains": self.chains,
            "draws": self.draws,
            "warmup": self.warmup,
            "accept": self.target_accept,
        }
        return default._replace(**{key: value for key, value in given.items() if value is not None})

    def with_biology(self, biology: Table | None) -> Self:
        """These settings, over a stock's central biology. A production model needs none."""
        return self

    def model(self, data: Observations) -> Any:
        """The `AssessmentModel` for these data. Each model's settings name their own type."""
        raise NotImplementedError


def checked(allowed: Range, value: Any, key: str) -> Any:
    try:
        return allowed.check(value)
    except ValidationError as faults:
        fault = faults.errors()[0]
        where = ".".join(map(str, (key, *fault["loc"])))
        raise ValueError(f"{where}: {fault['msg'].removeprefix('Value error, ')}") from None
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
