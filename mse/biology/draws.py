"""Draws from a life history's distributions, with its correlations and constraints."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.biology.life_history import Constraint, LifeHistory
from mse.ground.arrays import Array, Matrix
from mse.ground.distributions import Distribution, distributions_in, realise
from mse.ground.errors import InputError, suggestion
from mse.ground.streams import stream

_CENTRAL_DRAWS = 20_000
_LEAST_ACCEPTANCE = 0.002


class JointPrior:
    """Every uncertain key of a stock, as a function of independent standard normals."""

    def __init__(self, stock: LifeHistory) -> None:
        self.stock = stock
        self.distributions = dict(sorted(distributions_in(stock).items()))
        self.names = list(self.distributions)
        self._mixing = self._copula()

    def _copula(self) -> Matrix:
        correlation = np.eye(len(self.names))
        for pair in self.stock.correlations:
            for key in pair.between:
                _look_up(self.stock, key, "correlations")
            if all(key in self.names for key in pair.between):
                i, j = map(self.names.index, pair.between)
                correlation[i, j] = correlation[j, i] = pair.rho
        try:
            return np.linalg.cholesky(correlation)
        except np.linalg.LinAlgError:
            raise InputError("correlations: they contradict each other; weaken them") from None

    def values(self, normals: Matrix) -> Matrix:
        """Draws, by row and key, from normals of the same shape."""
        values = np.empty_like(normals)
        for i, distribution in enumerate(self.distributions.values()):
            # Term by term, because BLAS rounds differently for different numbers of rows.
            mixed = sum(self._mixing[i, j] * normals[:, j] for j in np.flatnonzero(self._mixing[i]))
            values[:, i] = distribution.law.from_normal(mixed)
        return values

    def realised(self, values: Matrix) -> Any:
        """The stock, with a column of draws in place of each distribution."""
        return realise(self.stock, {name: values[:, [i]] for i, name in enumerate(self.names)})

    def checks(self, values: Matrix) -> dict[str, Array]:
        """Which draws pass each condition: the keys' own ranges, then the constraints."""
        stock = self.realised(values)
        possible = np.ones(len(values), bool)
        for i, distribution in enumerate(self.distributions.values()):
            possible &= distribution.allows(values[:, i])
        if stock.growth is not None:
            with np.errstate(all="ignore"):
                youngest, oldest = stock.growth.length(1.0), stock.growth.linf
            possible &= np.ravel((youngest > 0) & (oldest >= youngest))
        passed = {"possible values": possible}
        for constraint in stock.constraints:
            passed[_describe(constraint)] = np.full(
                len(values), np.ravel(_holds(stock, constraint))
            )
        return passed

    def allowed(self, values: Matrix) -> Array:
        return np.logical_and.reduce(list(self.checks(values).values()))

    def central_values(self) -> dict[str, float]:
        """Each key's median among the draws that meet the constraints."""
        columns = [stream(0, 0, name).standard_normal(_CENTRAL_DRAWS // 2) for name in self.names]
        half = np.array(columns).reshape(len(self.names), _CENTRAL_DRAWS // 2).T
        values = self.values(np.concatenate([half, -half]))
        shares = {name: passed.mean() for name, passed in self.checks(values).items()}
        allowed = self.allowed(values)
        if allowed.mean() < _LEAST_ACCEPTANCE:
            worst = min(shares, key=shares.__getitem__)
            raise InputError(
                f"constraints: almost no draw meets them; {shares[worst]:.1%} have {worst}. "
                "Change the values or the constraints (constraints = [] removes a preset's)."
            )
        medians = np.median(values[allowed], axis=0)
        return {
            name: float(f"{value:.6g}") for name, value in zip(self.names, medians, strict=True)
        }


def _look_up(stock: LifeHistory, dotted_key: str, place: str) -> Any:
    node: Any = stock
    for key in dotted_key.split("."):
        if place == "correlations" and isinstance(node, float | list | Distribution):
            break
        children = node if isinstance(node, Mapping) else getattr(node, "__dict__", {})
        if children.get(key) is None:
            raise InputError(
                f"{place}: the stock has no key {dotted_key!r}. {suggestion(key, children)} "
                f"({place} = [] removes a preset's.)"
            )
        node = children[key]
    return node


def _number(stock: LifeHistory, key_or_number: str | float) -> Any:
    if not isinstance(key_or_number, str):
        return key_or_number
    value = _look_up(stock, key_or_number, "constraints")
    if not isinstance(value, float | np.ndarray):
        raise InputError(f"constraints: {key_or_number!r} is not a number; name one of its keys")
    return value


def _holds(stock: LifeHistory, constraint: Constraint) -> Any:
    if constraint.quantity != "weight_at_length":
        value = _number(stock, constraint.quantity)
    elif constraint.length is None or stock.length_weight is None:
        raise InputError("constraints: weight_at_length needs a length, and length_weight")
    else:
        value = stock.length_weight.weight(constraint.length)
    low = -np.inf if constraint.min is None else _number(stock, constraint.min)
    high = np.inf if constraint.max is None else _number(stock, constraint.max)
    return (value >= low) & (value <= high)


def _describe(constraint: Constraint) -> str:
    ends = [
        f"{word} {end}"
        for word, end in (("at least", constraint.min), ("at most", constraint.max))
        if end is not None
    ]
    return f"{constraint.quantity} {' and '.join(ends)}"
