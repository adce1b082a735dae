"""The ways to show and save a result, as its methods. Heavy libraries are imported on use."""

from typing import TYPE_CHECKING, Any

from hushcount.base.atomic import PathLike, as_path
from hushcount.base.errors import HushcountError
from hushcount.render import sections, terminal
from hushcount.results.result import Result, Section
from hushcount.results.rows import Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 128


class Saved(Result):
    def save(self, path: PathLike, level: float = 0.95) -> None:
        """Write a .csv, .json, .parquet, .html, .png or .svg file, whole or not at all."""
        from hushcount.render.export import export

        export(self, as_path(path), level)

    def to_pandas(self, level: float = 0.95) -> Any:
        """A frame with the columns of `to_arrow`."""
        try:
            return self.to_arrow(level).to_pandas()
        except ImportError:
            raise HushcountError("to_pandas needs pandas; install it, or use to_arrow") from None

    def __repr__(self) -> str:
        return self.text(20, 0.95)


class Shown(Saved, Rows):
    def plot(self, top: int = 20, ax: "Axes | None" = None) -> "Axes":
        """Draw the largest figures with their intervals, on `ax` or in a new pyplot figure."""
        from hushcount.render.bars import bars, size_of
        from hushcount.render.canvas import pyplot_axes

        shown = self.drawn(top)
        return bars(shown, axes=ax or pyplot_axes(*size_of(shown)))

    def picture(self, level: float, vector: bool) -> "Axes":
        from hushcount.render.bars import bars

        shown = self.drawn(len(self) if len(self) <= _MOST_BARS else 30)
        return bars(shown, vector=vector, level=level)

    def text(self, most: int, level: float) -> str:
        return terminal.rows_text(self, most, level)

    def sections(self, most: int, level: float) -> list[Section]:
        return [sections.section(self, sections.bar_chart(self, level), most, level)]

    def _repr_html_(self) -> str:
        return terminal.rows_html(self)
