"""An estimator or a rule, with its options checked and its arguments supplied by name."""

import inspect
import pickle
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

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
from mse.loop.diverting import printing_to_stderr
from mse.loop.options import restored, stored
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

    __slots__ = ("_replicate", "_seed", "data", "estimate", "last_tac", "state", "truth", "year")
    estimate: Estimate | None
    last_tac: float
    state: dict[str, Any]

    def __init__(
        self,
        data: Observations,
        year: int,
        seed: int,
        replicate: int,
        truth: Estimate | None = None,
    ) -> None:
        self.data, self.year, self.truth = data, year, truth
        self._seed, self._replicate = seed, replicate

    def generator(self, group: str) -> np.random.Generator:
        return stream(
            self._seed, self._replicate, f"{group} with data through {self.data.years[-1]}"
        )

    def noise(self, process: str) -> Vector:
        """Standard normals by year of data, the same at every decision and in every procedure."""
        generator = stream(self._seed, self._replicate, f"procedure's {process}")
        return generator.standard_normal(len(self.data.years))


class Stage:
    """A component is a plain function, whose other arguments are its options, or a Spec.

    A Spec is callable, or has `assuming(biology)`, which returns the function to call.
    """

    def __init__(self, group: str, table: Table, files: Files) -> None:
        options = dict(table)
        kind = options.pop("kind", None)
        if not isinstance(kind, str):
            raise InputError(
                f'needs a kind: {", ".join(components.registered(group))} or "file.py:function"'
            )
        self.group, self.kind = group, kind
        if kind.endswith(".py"):
            raise InputError(f'kind: name the function too, as "{kind}:function"')
        self.user_code = UserFunction.named(kind, files) if ":" in kind else None
        component = self.user_code.load() if self.user_code else components.load(group, kind)
        self.spec: Any = None
        self.options: Table = {}
        if isinstance(component, type) and issubclass(component, Spec):
            if self.user_code is None:
                prepare = getattr(component, "with_files", None)
                whole = prepare(options, files) if prepare else options
                if "columns" not in options:
                    # Those of a `config` file describe the data of `mse fit`, not the loop's.
                    whole.pop("columns", None)
                self.spec = validate(component, whole)
                self.stated = self.spec.table()
                return
            raise InputError(f"kind: {kind} should be a plain function")
        try:
            checked = validate(_options_of(component), options)
        except InputError as error:
            raise InputError(
                f"{error} (We supply only arguments named {', '.join(SUPPLIED)}.)"
            ) from None
        self.options = {
            # A tuple reaches the function as one.
            key: restored(
                value if isinstance(value, list | tuple | dict) else getattr(checked, key)
            )
            for key, value in options.items()
        }
        self.stated = options

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    @cached_property
    def function(self) -> Callable[..., Any]:
        if self.user_code:
            return self.user_code.load()
        return self.spec or components.load(self.group, self.kind)

    @property
    def sees_truth(self) -> bool:
        return self.kind in _SEE_THE_TRUTH

    def _wanted_by(self, function: Callable[..., Any]) -> list[str]:
        allowed = (*SUPPLIED, "truth") if self.sees_truth else SUPPLIED
        return [name for name in inspect.signature(function).parameters if name in allowed]

    @property
    def needs_estimate(self) -> bool:
        parameter = inspect.signature(self.function).parameters.get("estimate")
        required = parameter is not None and parameter.default is parameter.empty
        return bool(getattr(self.spec, "needs_estimate", required))

    @property
    def may_choose_index(self) -> bool:
        if self.spec is None:
            return "data" in self._wanted_by(self.function)
        return getattr(self.spec, "index", "") is None

    @property
    def assumes_biology(self) -> bool:
        if self.spec is None:
            return "biology" in self._wanted_by(self.function)
        return "biology" in type(self.spec).model_fields

    def table(self) -> Table:
        return {"kind": self.kind, **(stored(self.stated) if self.spec is None else self.stated)}

    def assuming(self, biology: Table | None) -> Callable[[Situation], Any]:
        """The stage as a function of the situation, given the study's assumed biology."""
        function, fixed = self.function, dict(self.options)
        if hasattr(self.spec, "assuming"):
            with located(self.kind):
                function = self.spec.assuming(biology)
        wants = self._wanted_by(function)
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

        return call_diverted if self.spec is None else call


def _mutable_defaults(function: Callable[..., Any]) -> Table:
    return {
        name: parameter.default
        for name, parameter in inspect.signature(function).parameters.items()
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


def _options_of(function: Callable[..., Any]) -> type[Spec]:
    """A function's other arguments, as the schema of its table."""
    fields: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if name in SUPPLIED or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        plain = parameter.annotation in (int, float, str, bool)
        default = ... if parameter.default is parameter.empty else parameter.default
        fields[name] = (parameter.annotation if plain else Any, default)
    try:
        return create_model("Options", __base__=Spec, **fields)
    except (NameError, PydanticUserError) as error:
        raise InputError(f"an argument's name cannot be used; rename it ({error})") from None
