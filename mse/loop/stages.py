"""An estimator or a rule, with its options checked and its arguments supplied by name."""

import inspect
import pickle
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import PydanticUserError, create_model

from mse.biology.assumed import Biology, assumed_biology
from mse.data.files import Files
from mse.data.observations import Observations
from mse.ground import components
from mse.ground.arrays import Vector
from mse.ground.errors import InputError, located
from mse.ground.schema import Spec, Table, validate
from mse.ground.streams import stream
from mse.loop.advice import Estimate
from mse.loop.contracts import BlockEstimator, BlockRule, PlainFunction
from mse.loop.diverting import printing_to_stderr
from mse.loop.options import restored, stored
from mse.loop.r.function import RFunction, is_r
from mse.loop.traits import AssumesBiology, CombinesIndices, FollowsIndex, NeedsEstimate, ReadsFiles
from mse.loop.user_code import UserFunction

SUPPLIED = ("data", "estimate", "state", "last_tac", "year", "rng", "noise", "biology")
_SEE_THE_TRUTH = ("perfect", "shortcut")


@dataclass(frozen=True)
class Assumptions:
    """What is settled once for a stock, so that no procedure follows the truth it is tested on."""

    biology: Table | None = None
    index: str | None = None
    """The series that is followed where a stage names none."""
    biology_note: str = ""


class Situation:
    """All that may be handed to a stage at one decision, for one replicate."""

    __slots__ = ("_replicate", "_seed", "data", "estimate", "last_tac", "state", "year")
    estimate: Estimate | None
    last_tac: float
    state: dict[str, Any]

    def __init__(self, data: Observations, year: int, seed: int, replicate: int) -> None:
        self.data, self.year = data, year
        self._seed, self._replicate = seed, replicate

    def generator(self, group: str) -> np.random.Generator:
        return stream(
            self._seed, self._replicate, f"{group} with data through {self.data.years[-1]}"
        )

    def noise(self, process: str) -> Vector:
        """Standard normals by year of data, the same at every decision and in every procedure."""
        generator = stream(self._seed, self._replicate, f"procedure's {process}")
        return generator.standard_normal(len(self.data.years))


class RowStage(NamedTuple):
    """A stage with no block form."""

    call: Callable[[Situation], object]
    path: str | None = None
    """The user's file, in which an error's line is sought."""


class Stage:
    """A component is a plain function, whose other arguments are its options, or a Spec.

    A Spec is a `BlockEstimator` or a `BlockRule`, or is called like a plain function, or has
    `assuming(biology)`, which returns one of these.
    """

    def __init__(self, group: str, table: Table, files: Files) -> None:
        options = dict(table)
        kind = options.pop("kind", None)
        if not isinstance(kind, str):
            raise InputError(
                f'needs a kind: {", ".join(components.registered(group))} or "file.py:function"'
            )
        self.group, self.kind = group, kind
        if kind.endswith(".py") or is_r(kind):
            raise InputError(f'kind: name the function too, as "{kind}:function"')
        self.user_code = _user_function(group, kind, files) if ":" in kind else None
        component = self.user_code.load() if self.user_code else components.load(group, kind)
        self.spec: Spec | None = None
        self.options: Table = {}
        if not (isinstance(component, type) and issubclass(component, Spec)):
            self.options, self.stated = _checked_options(component, options), options
        elif self.user_code:
            raise InputError(f"kind: {kind} should be a plain function")
        else:
            self.spec = _checked_spec(component, options, files)
            self.stated = self.spec.table()

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    @cached_property
    def function(self) -> Any:
        if self.user_code:
            return self.user_code.load()
        return self.spec or components.load(self.group, self.kind)

    @property
    def sees_truth(self) -> bool:
        return self.kind in _SEE_THE_TRUTH

    @property
    def needs_estimate(self) -> bool:
        if isinstance(self.spec, NeedsEstimate):
            return bool(self.spec.needs_estimate)
        if not callable(self.function):
            return False
        parameter = _parameters(self.function).get("estimate")
        return parameter is not None and parameter.default is parameter.empty

    @property
    def may_choose_index(self) -> bool:
        if self.spec is None:
            return "data" in _wanted_by(self.function)
        if not isinstance(self.spec, FollowsIndex):
            return False
        combines = isinstance(self.spec, CombinesIndices) and self.spec.weights
        return self.spec.index is None and not combines

    @property
    def assumes_biology(self) -> bool:
        if self.spec is None:
            return "biology" in _wanted_by(self.function)
        return "biology" in type(self.spec).model_fields

    def table(self) -> Table:
        return {"kind": self.kind, **(stored(self.stated) if self.spec is None else self.stated)}

    def as_estimator(self, biology: Table | None) -> BlockEstimator | RowStage:
        """Ready to call, given the study's assumed biology."""
        own = self._assuming(biology)
        return own if isinstance(own, BlockEstimator) else self._by_row(own, biology)

    def as_rule(self, biology: Table | None) -> BlockRule | RowStage:
        own = self._assuming(biology)
        return own if isinstance(own, BlockRule) else self._by_row(own, biology)

    def _assuming(self, biology: Table | None) -> Any:
        if not isinstance(self.spec, AssumesBiology):
            return self.function
        with located(self.kind):
            return self.spec.assuming(biology)

    def _by_row(self, function: PlainFunction, biology: Table | None) -> RowStage:
        fixed, wants = dict(self.options), _wanted_by(function)
        if "biology" in wants:
            fixed["biology"] = _required(biology)
        names = [name for name in wants if name not in ("biology", "rng")]
        group = self.group if "rng" in wants else None
        if self.spec is None:
            fixed = _mutable_defaults(function) | fixed
        copiers = {
            name: _copier(value)
            for name, value in fixed.items()
            if not isinstance(value, str | int | float | None)
        }

        def call(situation: Situation) -> Any:
            arguments = fixed.copy()
            for name, copier in copiers.items():
                arguments[name] = copier()
            for name in names:
                arguments[name] = getattr(situation, name)
            if group:
                arguments["rng"] = situation.generator(group)
            return function(**arguments)

        def call_diverted(situation: Situation) -> Any:
            with printing_to_stderr:
                return call(situation)

        path = self.user_code.path if self.user_code else None
        return RowStage(call_diverted if self.spec is None else call, path)


def _user_function(group: str, kind: str, files: Files) -> UserFunction | RFunction:
    if is_r(kind.rpartition(":")[0]):
        return RFunction.named(kind, files, is_rule=group == "rules")
    return UserFunction.named(kind, files)


def _parameters(function: PlainFunction) -> Mapping[str, inspect.Parameter]:
    if isinstance(function, RFunction):
        return function.parameters
    return inspect.signature(function).parameters


def _wanted_by(function: PlainFunction) -> list[str]:
    return [name for name in _parameters(function) if name in SUPPLIED]


def _checked_spec(component: type[Spec], options: Table, files: Files) -> Spec:
    whole = component.with_files(options, files) if isinstance(component, ReadsFiles) else options
    if "columns" not in options:
        # Those of a `config` file describe the data of `mse fit`, not the loop's.
        whole.pop("columns", None)
    return validate(component, whole)


def _checked_options(function: PlainFunction, options: Table) -> Table:
    try:
        checked = validate(_options_of(function), options)
    except InputError as error:
        raise InputError(
            f"{error} (We supply only arguments named {', '.join(SUPPLIED)}.)"
        ) from None
    return {
        # A tuple reaches the function as one.
        key: restored(value if isinstance(value, list | tuple | dict) else getattr(checked, key))
        for key, value in options.items()
    }


def _mutable_defaults(function: PlainFunction) -> Table:
    return {
        name: parameter.default
        for name, parameter in _parameters(function).items()
        if name not in SUPPLIED
        and parameter.kind is not parameter.POSITIONAL_ONLY
        and isinstance(parameter.default, list | dict | set | np.ndarray)
    }


def _copier(value: Any) -> Callable[[], Any]:
    """Each call gets its own copy, so that what it changes reaches no other."""
    if isinstance(value, Biology):
        return partial(pickle.loads, pickle.dumps(value))  # quicker than deepcopy
    return partial(deepcopy, value)


def _required(biology: Table | None) -> Biology:
    if biology is None:
        raise InputError(
            "asks for biology, but the operating model is a production model and has none"
        )
    return assumed_biology(biology)


def _options_of(function: PlainFunction) -> type[Spec]:
    """A function's other arguments, as the schema of its table."""
    fields: dict[str, Any] = {}
    for name, parameter in _parameters(function).items():
        if name in SUPPLIED or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        plain = parameter.annotation in (int, float, str, bool)
        default = ... if parameter.default is parameter.empty else parameter.default
        fields[name] = (parameter.annotation if plain else Any, default)
    try:
        with warnings.catch_warnings():
            # Options are only read, so one may have the name of a method, such as `table`.
            warnings.filterwarnings("ignore", "Field name .* shadows an attribute")
            return create_model("Options", __base__=Spec, **fields)
    except (NameError, PydanticUserError) as error:
        raise InputError(f"an argument's name cannot be used; rename it ({error})") from None
