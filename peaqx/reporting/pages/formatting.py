"""What the report's sections are made of: numbers as text, and figures embedded in the page."""

import base64
import io
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peaqx.reporting.plots.style import INK

_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, in any script that a label is in.
    "svg.hashsalt": "peaqx",
    "font.size": 10.5,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "text.color": INK,
    "axes.labelcolor": INK,
}
_DPI = 130


def picture(draw: Callable[[Axes], Any], inches: tuple[float, float] = (5, 3.8)) -> str:
    """What `draw` draws, as an SVG image in a `data:` URL."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(inches, layout="constrained")
        draw(figure.subplots())
        figure.savefig(file := io.BytesIO(), format="svg", dpi=_DPI, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


@dataclass(frozen=True)
class Digits:
    """Writes numbers with one count of decimals, so that they line up in a column."""

    decimals: int

    @staticmethod
    def suiting(values: pd.Series, figures: int = 3) -> "Digits":
        """Enough decimals to show a typical one of the values to so many figures."""
        sizes = values.abs()
        typical = sizes[sizes > 0].quantile(0.75)
        if not math.isfinite(typical):
            return Digits(0)
        return Digits(min(9, max(0, figures - 1 - math.floor(math.log10(typical)))))

    def __call__(self, value: float, minus: str = "−") -> str:
        return f"{value:z.{self.decimals}f}".replace("-", minus) if math.isfinite(value) else ""

    def between(self, low: float, high: float) -> str:
        return f"{self(low)} to {self(high)}" if math.isfinite(low + high) else ""


def counted(number: int, noun: str) -> str:
    """Such as "1 pair" or "10,000 pairs": unlike in messages, the thousands are marked."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
