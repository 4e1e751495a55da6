"""Writes a network's folder."""

import warnings
from pathlib import Path

from sccperc.errors import UserError
from sccperc.networks import tables
from sccperc.networks.estimates import NetworkFindings
from sccperc.networks.figures import plots_of
from sccperc.report import files
from sccperc.report.page import picture_of, templates
from sccperc.report.style import house_style, save
from sccperc.report.table import as_latex
from sccperc.version import __version__

_LISTED_WEAK_POINTS = 20
_SIGNATURE = b'<meta name="generator" content="sccperc network">'


def write_network(findings: NetworkFindings, folder: Path) -> Path:
    """Returns the page's path."""
    folder.mkdir(parents=True, exist_ok=True)
    _clear_earlier(folder)
    for stem, columns in tables.files_of(findings).items():
        tables.write_columns(folder / f"{stem}.csv", columns)
    bottlenecks = tables.bottleneck_table(findings) if findings.ordered else None
    if bottlenecks:
        (folder / "bottlenecks.tex").write_text(as_latex(bottlenecks, "bottlenecks"), encoding="utf-8")
    pictures = []
    for stem, plot in plots_of(findings).items():
        with house_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the page shows the name in any script
            save(plot.draw(), folder / f"{stem}.png", folder / f"{stem}.pdf")
        pictures.append(picture_of(folder.joinpath, stem, "", plot.title, plot.caption))
    page = (
        templates()
        .get_template("network.html")
        .render(
            findings=findings,
            rows=tables.summary_rows(findings),
            sampling=tables.sampling_note(findings),
            weak_points=tables.worst_weak_points(findings, _LISTED_WEAK_POINTS),
            bottlenecks=bottlenecks,
            pictures=pictures,
            version=__version__,
        )
    )
    (folder / files.PAGE).write_text(page, encoding="utf-8")
    return folder / files.PAGE


def check_folder(folder: Path) -> None:
    """Refuse one in which a file of the user's has the name of an output."""
    page = folder / files.PAGE
    is_ours = page.is_file() and _SIGNATURE in page.read_bytes()
    if not is_ours and (taken := [name for name in files.NETWORK_FILES if (folder / name).exists()]):
        raise UserError(f"{folder / taken[0]} is not a network's output. Move it, or name another folder.")


def _clear_earlier(folder: Path) -> None:
    """Another network's bottlenecks or map must not pass for this one's."""
    if (page := folder / files.PAGE).is_file() and _SIGNATURE in (earlier := page.read_bytes()):
        for name in files.NETWORK_FILES:
            if f"<code>{Path(name).stem}.".encode() in earlier:
                (folder / name).unlink(missing_ok=True)
