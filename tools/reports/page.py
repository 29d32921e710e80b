"""One report: a title, then parts that each hold words, a table or a plot."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from agent.errors import DeviceError
from agent.files.text import write_atomically

try:
    import jinja2
    import matplotlib
    from matplotlib.figure import Figure
except ImportError:
    raise DeviceError("reports need wattkeep's pc extra; install it with [pc] added") from None

COLOURS = {
    "load": "#475569",
    "pv": "#e69f00",
    "battery": "#009e73",
    "grid": "#0072b2",
    "price": "#cc79a7",
    "curtailed": "#d55e00",
}
matplotlib.rcParams.update(
    {
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "date.converter": "concise",
        "font.size": 9,
        "grid.color": "#e2e8f0",
        "legend.frameon": False,
        "text.parse_math": False,  # a label may hold the user's dollar signs
    }
)


@dataclass(frozen=True)
class Part:
    heading: str
    words: str = ""
    table: Sequence[Sequence[str]] = ()  # the first row is the headings
    plot: Figure | None = None


def new_plot(height_in: float = 3.2) -> Figure:
    return Figure(figsize=(9.5, height_in), layout="constrained")


def write(path: Path, title: str, lead: str, parts: Sequence[Part]) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True)
    environment.filters["image"] = _image
    page = environment.get_template("page.html").render(title=title, lead=lead, parts=parts)
    write_atomically(path, page.encode())


def _image(plot: Figure) -> str:
    picture = io.BytesIO()
    plot.savefig(picture, format="png", dpi=160, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
