"""A report as one HTML file that works offline, with its figures and tables also as files."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from ..figures.style import COLUMN_IN, save
from .latex import latex_float, latex_tables
from .tables import write_whole

Text = Literal["heading", "subheading", "text", "lead", "warning", "code"]
Kind = Text | Literal["list", "terms", "table", "figure", "small figure", "wide figure"]
_MOST_LETTERS_OF_A_VALUE = 28
# LaTeX holds only so many floats that it has not yet placed.
_FLOATS_AT_ONCE = 12


@dataclass(frozen=True)
class Block:
    """One piece of a page. `rows` holds a table's or a list's text, `image` a PNG in base 64."""

    kind: Kind
    text: str = ""
    rows: list[list[str]] = field(default_factory=list)
    image: str = ""
    narrow_image: str = ""
    """What a phone shows in place of `image`."""

    @property
    def columns_of_words(self) -> list[bool]:
        """Which of a table's columns hold sentences, and not values."""
        columns = zip(*self.rows[1:] or self.rows, strict=True)
        return [max(map(len, cells)) > _MOST_LETTERS_OF_A_VALUE for cells in columns]


class Page:
    """Collects blocks in reading order. All text is escaped when the page is written."""

    def __init__(self, title: str, folder: Path, draws: bool = True) -> None:
        self.title, self.folder = title, folder
        self.draws = draws
        """False: whoever fills the page leaves the figures out."""
        self.blocks: list[Block] = []
        self._floats: list[str] = []

    def add(self, kind: Text, text: str) -> None:
        """Append a heading, a paragraph or a piece of code."""
        self.blocks.append(Block(kind, text))

    def items(self, items: list[str]) -> None:
        """Append a bulleted list, unless it is empty."""
        if items:
            self.blocks.append(Block("list", rows=[items]))

    def terms(self, terms: Mapping[str, str], folded_under: str = "") -> None:
        """Append names with what each means. With `folded_under`, a click on that shows them."""
        self.blocks.append(Block("terms", folded_under, [list(pair) for pair in terms.items()]))

    def table(self, name: str, header: list[str], rows: list[list[str]], caption: str = "") -> None:
        """Append a table, without the columns that have no value.

        Also writes tables/NAME.tex, and NAME-part2.tex and so on for what does not fit there.
        """
        header, rows = without_empty_columns(header, rows)
        (self.folder / "tables").mkdir(exist_ok=True)
        for part, text in enumerate(latex_tables(header, rows), 1):
            stem = name if part == 1 else f"{name}-part{part}"
            write_whole(self.folder / "tables" / f"{stem}.tex", text)
            body = rf"\input{{tables/{stem}}}"
            self._floats.append(latex_float("table", body, caption if part == 1 else "Continued."))
        self.blocks.append(Block("table", caption, [header, *rows]))

    def figure(self, name: str, figure: Figure, caption: str, narrow: Figure | None = None) -> None:
        """Also writes figures/NAME.png and .pdf. The PDF and phones show `narrow`, if given."""
        (self.folder / "figures").mkdir(exist_ok=True)
        png, narrow_png = _png(figure), _png(narrow) if narrow else b""
        (self.folder / "figures" / f"{name}.png").write_bytes(png)
        save(narrow or figure, self.folder / "figures" / f"{name}.pdf")
        size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
        body = rf"\includegraphics[{size}]{{figures/{name}.pdf}}"
        self._floats.append(latex_float("figure", body, caption))
        image, narrow_image = (base64.b64encode(data).decode() for data in (png, narrow_png))
        kind: Kind = "figure" if narrow else "wide figure"
        if figure.get_figwidth() <= COLUMN_IN:
            kind = "small figure"
        self.blocks.append(Block(kind, caption, image=image, narrow_image=narrow_image))

    def write(self) -> Path:
        """Write floats.tex and report.html into the page's folder. Returns the page's path."""
        starts = range(0, len(self._floats), _FLOATS_AT_ONCE)
        batches = ("\n".join(self._floats[i : i + _FLOATS_AT_ONCE]) for i in starts)
        write_whole(self.folder / "floats.tex", "\n\\clearpage\n".join(batches))
        path = self.folder / "report.html"
        write_whole(path, render("page.html", page=self))
        return path


def without_empty_columns(
    header: list[str], rows: list[list[str]]
) -> tuple[list[str], list[list[str]]]:
    """A table without the columns whose cells are all blank or a dash."""
    kept = [i for i in range(len(header)) if not i or any(row[i] not in ("", "-") for row in rows)]
    return [header[i] for i in kept], [[row[i] for i in kept] for row in rows]


def _png(figure: Figure) -> bytes:
    """Draw it, and keep its layout, so that saving it again need not work that out anew."""
    png = io.BytesIO()
    save(figure, png, "png")
    figure.set_layout_engine("none")
    return png.getvalue()


def clear_outputs(folder: Path, names: Mapping[str, Sequence[str]]) -> None:
    """Delete an earlier page's files. `names` has their stems, up to a hyphen, by subfolder."""
    for kind, stems in names.items():
        for path in (folder / kind).glob("*"):
            if path.stem.partition("-")[0] in stems and path.suffix in (".png", ".pdf", ".tex"):
                path.unlink()


def render(template: str, **values: object) -> str:
    """One of the templates, with all of the values' text escaped."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(**values)
