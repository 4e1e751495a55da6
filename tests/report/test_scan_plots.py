"""A scan's table, and the plots that are drawn from it."""

from dataclasses import replace

import pandas as pd
from report import made_up

import sccperc
from sccperc.report.contents import Report
from sccperc.report.figures import named_plots, phase_diagram, write_scan
from sccperc.statistics.estimates import Estimate

SCAN = sccperc.lattice("d", geometry="square", orientation="random", scan={"bias": [0.5, 0.7, 0.9, 1]})


def point(index, transition="below_one", flag="", **values):
    rows = [Estimate(name, "best", value, 0.003, 0.004, flag=flag) for name, value in values.items()]
    return replace(made_up.bare("x", SCAN[index].model, *rows, transition=transition), lattice=SCAN[index])


def diagram(*points):
    return named_plots(Report.of(points, made_up.QUICK))["phase_diagram"]()


def test_the_diagram_names_its_three_phases_and_marks_a_point_with_no_transition():
    points = [
        point(3, "none"),
        point(0, p_c=0.6),
        point(1, p_c=0.4, p_strong=0.7),
        point(2, p_c=0.3, p_strong=0.8),
    ]
    (scan,) = Report.of(points, made_up.QUICK).scans
    first, *_, last = scan.records()
    assert (first["p_strong"], first["p_c_error"], last["status"]) == (0.6, 0.005, "no transition")
    figure = diagram(*points)
    heights = {text.get_text(): text.get_position()[1] for text in figure.axes[0].texts}
    assert sorted(heights, key=heights.get) == [
        "No percolation",
        "Directed paths only",
        "Giant strong cluster",
    ]
    assert {"No transition", "Phase not determined"} <= {text.get_text() for text in figure.legends[0].texts}
    assert figure.axes[0].get_xlabel() == "Share of arrows that point forward"


def test_a_point_with_no_drift_has_a_p_strong_though_no_other_does():
    axes = diagram(point(0, p_c=0.6, flag="poor fit"), point(1, p_c=0.4)).axes[0]
    (square,) = (line for line in axes.lines if line.get_marker() == "s")
    assert square.get_xydata().tolist() == [[0.5, 0.6]]
    assert square.get_markerfacecolor() == "white"


def test_both_plots_can_be_drawn_again_from_the_csv_file_alone(tmp_path):
    points = [point(0, p_c=0.6, d_f=1.8), point(1, p_c=0.4, p_strong=0.7, flag="poor fit"), point(3, "none")]
    report = Report.of(points, made_up.QUICK)
    write_scan(report.scans[0], report.run, tmp_path)
    table = pd.read_csv(tmp_path / "scans/d.csv")
    for name, draw in {
        "phase_diagram": phase_diagram.draw_diagram,
        "critical": phase_diagram.draw_critical,
    }.items():
        assert made_up.drawn(draw(table)) == made_up.drawn(named_plots(report)[name]())
