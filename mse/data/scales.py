"""Series brought to one scale: catches and TACs to one unit, errors to the log scale."""

import numpy as np

from mse.data.series import Entry, Series, ignoring, matrix
from mse.data.units import factor, kind
from mse.ground.arrays import IntVector, Vector
from mse.ground.distributions import log_sd

_LARGEST_ERROR = 2.0


def _kind(series: Series) -> str | None:
    said = {"weight", "biomass", "poids", "peso", "number", "numbers", "nombre", "numero"}
    return kind(series.unit) or kind(" ".join(series.terms & said))


def convert(series: Series, unit: str, notes: list[str]) -> bool:
    """False if the two units are stated, and one cannot be had from the other."""
    if not series.unit or not unit or series.unit.lower() == unit.lower():
        return True
    if (multiple := factor(series.unit, unit)) is None:
        return False
    if multiple != 1:
        notes.append(f"{series.label} was converted from {series.unit} to {unit}.")
        series.values = {
            year: Entry(value * multiple, place) for year, (value, place) in series.values.items()
        }
    return True


def common_unit(fleets: list[Series], notes: list[str]) -> str:
    """Convert the catches to tonnes if any is in tonnes, or else to the first one's unit."""
    stated = [one for one in fleets if one.unit]
    if not stated and len({_kind(one) for one in fleets} - {None}) < 2:
        return ""
    lead = min(
        stated or fleets, key=lambda one: (factor(one.unit, "t") != 1, _kind(one) != "weight")
    )
    if _kind(lead) == "numbers":
        lead = next((one for one in fleets if _kind(one) == "weight"), lead)
    clash = [
        one
        for one in fleets
        if len({_kind(one), _kind(lead)} - {None}) > 1 or not convert(one, lead.unit, notes)
    ]
    if clash:
        raise clash[0].refusal(
            f"the catch {clash[0].label} is in {clash[0].unit or _kind(clash[0])!r} and "
            f"{lead.label} in {lead.unit or _kind(lead)!r}, which cannot be added. Correct a unit, "
            "or to leave it out, add:",
            ignoring(clash),
        )
    return lead.unit


def refuse_unstated_units(fleets: list[Series], unit: str) -> None:
    """One catch's unit is taken for another's only where it is the one weight in sight."""
    mixed = any(factor(one.unit, unit) not in (1, None) for one in fleets)
    if (blank := [one for one in fleets if not one.unit]) and (mixed or kind(unit) == "numbers"):
        raise blank[0].refusal(
            f"the catch {blank[0].label} states no unit, and others do. If it is in {unit}, add:",
            {one.origin.key: {"unit": unit} for one in blank},
        )


def convert_tacs(tacs: list[Series], unit: str, notes: list[str]) -> None:
    unit = unit or next((one.unit for one in tacs if one.unit), "")
    for one in tacs:
        if not convert(one, unit, notes) and kind(one.unit) and kind(unit):
            raise one.refusal(
                f"the TAC {one.label} is in {one.unit!r} and the catch in {unit!r}. "
                "Correct a unit, or to leave it out, add:",
                ignoring([one]),
            )


def log_errors(errors: Series, form: str, values: Vector, years: IntVector) -> Vector:
    """Log-scale standard deviations from a "cv" or an "se" of these values."""
    given = matrix([errors], years)[0]
    given = np.where(given > 0, given, np.nan)
    scale = errors.origin.setting.get("scale")
    if scale is None and errors.terms & {"%", "percent", "pct"} and errors.origin.heading:
        scale = "percent"
    if scale is None:
        _refuse_other_scale(errors, form, given, values)
    if scale == "percent":
        given = given / 100
    elif scale == "natural" and form == "se":
        given = given / np.where(values > 0, values, np.nan)
    elif scale == "log" or form == "se":
        return given
    return np.array([float(log_sd(cv)) if cv > 0 else np.nan for cv in given])


def _refuse_other_scale(errors: Series, form: str, given: Vector, values: Vector) -> None:
    both = (given > 0) & (values > 0)
    if not both.any():
        return
    given, values = given[both], values[both]
    typical, is_wide = float(np.median(given)), bool(errors.origin.heading)
    if typical > _LARGEST_ERROR * (1 if is_wide else 1.5):
        why = f"is typically {typical:.3g}, too large for a {'CV' if form == 'cv' else 'log SD'}"
    elif form == "cv" or not is_wide or errors.terms & {"log", "ln", "sdlog", "logsd", "logse"}:
        return
    elif kind(errors.unit):
        why = f"is in {errors.unit}, and a log SD has no unit"
    elif len(given) > 7 and np.log(given / values).std() < 0.5 * np.log(given).std() > 0.05:
        why = "rises and falls with its series, as a log SD does not"
    else:
        return
    guess, meant = ("percent", "in percent") if form == "cv" else ("natural", "in its series' unit")
    raise errors.refusal(
        f"the {form} {errors.label} {why}. If it is a log SD, give it the scale log. "
        f"If it is {meant}, add:",
        {errors.origin.key: {"scale": guess}},
    )
