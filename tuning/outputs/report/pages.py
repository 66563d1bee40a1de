"""What any page needs: its figures as files and as embedded images, and its template filled."""

import base64
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from tuning.outputs import drawing
from tuning.store import files, folder


def save_figure(figure: Figure, out: Path, name: str) -> str:
    """As PNG and PDF. Return the former in Base64."""
    path = folder.figure_path(out, name)
    drawing.save(figure, path, path.with_suffix(".pdf"))
    return base64.b64encode(path.read_bytes()).decode()


def write_page(out: Path, template: str, **values: object) -> Path:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tuning.outputs.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    files.write_text(out / "report.html", environment.get_template(template).render(**values))
    return out / "report.html"
