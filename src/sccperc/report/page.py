"""report.html: one file that holds the verdict, the tables, the figures and what was run."""

import base64
import struct
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sccperc.analysis import Usage
from sccperc.report import comparison, files, formatting, gallery, sketch, universality
from sccperc.report.files import RunInfo
from sccperc.report.formatting import to_html
from sccperc.report.scan_plots import scan_plots
from sccperc.report.scans import status
from sccperc.report.subjects import FLAG_NOTE, Subject, Subjects, method_name, printed, quantity_name
from sccperc.report.tables import agreement, all_tables, scan_table
from sccperc.statistics.estimates import Z_LIMIT, fits_poorly, z_limit

WIDE_PIXELS = 1000  # a figure with more than this was drawn for two columns

Find = Callable[[str], Path]  # from the name of a picture in the output folder to where it is now


@dataclass(frozen=True)
class Picture:
    label: str
    title: str
    caption: str  # markup
    path: str = ""  # empty if there is nothing to show
    data: str = ""
    width: int = 0
    height: int = 0

    @property
    def wide(self) -> bool:
        return self.width > WIDE_PIXELS


def picture_of(find: Find, stem: str, label: str, title: str, caption: str) -> Picture:
    png = find(f"{stem}.png").read_bytes()
    width, height = struct.unpack(">II", png[16:24])
    return Picture(label, title, caption, f"{stem}.pdf", base64.b64encode(png).decode(), width, height)


def _main_pictures(subjects: Subjects, find: Find) -> list[Picture]:
    pictures = []
    for entry in files.main_figures(subjects.run.study):
        module, title = gallery.module_of(entry), entry.title
        if entry.kind == "drawing":
            caption = module.CAPTION
        elif (subject := gallery.main_subject(entry, subjects)) is None:
            pictures.append(Picture(entry.label, title, f"Not drawn. {gallery.reason_for_absence(entry)}"))
            continue
        else:
            caption = module.caption(subject)
            title += f" ({subject.title})" if isinstance(subject, Subject) else ""
        label = entry.label if entry.stem.startswith("fig") else ""
        pictures.append(picture_of(find, f"figures/{entry.stem}", label, title, caption))
        for follower in gallery.followers(entry):
            if isinstance(subject, Subject) and (own := gallery.module_of(follower)).shows(subject.result):
                stem = f"{files.lattice_folder(subject.name)}/{follower.stem}"
                pictures.append(
                    picture_of(find, stem, "", f"{follower.title} ({subject.title})", own.caption(subject))
                )
    return pictures


def _own_pictures(lattice: Subject, subjects: Subjects, find: Find) -> list[Picture]:
    """Those that the page does not already show among the numbered figures."""
    folder, pictures = files.lattice_folder(lattice.name), []
    if lattice.has_portrait:
        caption = sketch.portrait_caption(lattice.result.lattice.model, gallery.portrait_p(lattice))
        pictures.append(
            picture_of(find, f"{folder}/{files.PORTRAIT.stem}", "", files.PORTRAIT.title, caption)
        )
    for entry, subject in gallery.own_plots(lattice, subjects.run):
        leader = next((each for each in files.FIGURES if each.stem == entry.beside), entry)
        main = gallery.main_subject(leader, subjects)
        shown = main.lattices if isinstance(main, Subjects) else (main,)
        if leader not in files.main_figures(subjects.run.study) or len(shown) > 1 or shown[0] is not lattice:
            worded = lattice.result.lattice.model.worded
            caption = worded(gallery.module_of(entry).caption(subject))
            pictures.append(
                picture_of(
                    find, f"{folder}/{entry.stem_in(subjects.run.study)}", "", worded(entry.title), caption
                )
            )
    return pictures


def _by_experiment(lattice: Subject) -> dict[str, list[Usage]]:
    groups = defaultdict(list)
    for usage in lattice.result.usage:
        groups[usage.experiment].append(usage)
    return groups


def _core_hours(usage: list[Usage]) -> str:
    hours = sum(one.cpu_seconds for one in usage) / 3600
    if 0 < hours < 0.001:
        return "< 0.001"
    return f"{hours:,.0f}" if hours >= 100 else f"{hours:.3g}" if hours >= 0.1 else f"{hours:.3f}"


def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("sccperc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "markup": lambda text: Markup(to_html(text)),
        "printed": printed,
        "signed": formatting.signed,
        "listing": formatting.listing,
        "sentence": formatting.sentence,
        "method": method_name,
        "quantity": quantity_name,
        "core_hours": _core_hours,
        "by_experiment": _by_experiment,
        "agreement": agreement,
        "status": status,
        "scan_table": scan_table,
    }
    environment.globals |= {
        "with_error": formatting.with_error,
        "fits_poorly": fits_poorly,
        "Z_LIMIT": Z_LIMIT,
        "z_limit": z_limit,
    }
    return environment


def write_index(run: RunInfo, out_dir: Path) -> None:
    """The page of a run that has only networks."""
    (out_dir / files.PAGE).write_text(
        templates().get_template("index.html").render(run=run), encoding="utf-8"
    )


def write_page(subjects: Subjects, out_dir: Path, find: Find) -> None:
    environment, checks = templates(), comparison.checks(subjects)
    groups = defaultdict(list)
    for check in checks:
        groups[check.theirs.quantity, check.theirs.method, check.theirs.source].append(check)
    page = environment.get_template("study.html" if subjects.run.study else "page.html").render(
        subjects=subjects,
        run=subjects.run,
        flag_note=FLAG_NOTE,
        comparison=comparison,
        universality=universality,
        checks=checks,
        groups=groups,
        counts=Counter(check.verdict for check in checks),
        tests=comparison.hypothesis_tests(subjects),
        tables=all_tables(subjects),
        pictures=_main_pictures(subjects, find),
        own_pictures=[_own_pictures(lattice, subjects, find) for lattice in subjects.lattices],
        usage=[usage for lattice in subjects.lattices for usage in lattice.result.usage]
        + [usage for scan in subjects.scans for usage in scan.usage],
        scan_pictures={
            scan.name: [
                picture_of(find, plot.stem, "", plot.title, plot.caption) for plot in scan_plots(scan)
            ]
            for scan in subjects.scans
        },
    )
    (out_dir / files.PAGE).write_text(page, encoding="utf-8")
