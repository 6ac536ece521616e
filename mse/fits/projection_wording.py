"""What the terminal and the report both say of a projection."""

from mse.fits.projection import Projection
from mse.numbers_in_text import number


def rebuilding(projection: Projection) -> str:
    if not (levels := projection.rebuilding):
        return ""
    if levels["f"] is None or levels["catch"] is None:
        return "No constant F or catch rebuilds the stock in time."
    return (
        f"The stock rebuilds in time under a constant F of {levels['f']:.4g}, or a constant catch "
        f"of {number(levels['catch'])} {projection.fit.data.unit}".strip()
        + "."
    )
