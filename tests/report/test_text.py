import math

import pytest

from sccperc.report.formatting import exponent, literal, signed, to_html, to_latex, to_markdown, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.6971603, 4.1e-6, "0.697160(4)"),
        (0.697193, 1.5e-5, "0.697193(15)"),
        (0.00012, 0.00005, "0.00012(5)"),
        (1.0, 0.0, "1"),
        (0.5, math.nan, "0.5(?)"),
        (math.nan, 0.1, "—"),
    ],
)
def test_errors_go_in_parentheses(value, error, text):
    assert with_error(value, error) == text


def test_short_numbers():
    assert [signed(z) for z in (1.26, -0.04, -250.2, math.nan)] == ["+1.3", "0.0", "−250", "—"]
    assert [exponent(x) for x in (4 / 3, 1.75, 0.8761, 0.88)] == ["4/3", "7/4", "0.876", "0.88"]


def test_mathematics_becomes_html():
    assert to_html(r"$L^{-1/\nu} p_\mathrm{av}$") == (
        '<span class="math"><i>L</i><sup>−1/<i>ν</i></sup> <i>p</i><sub>av</sub></span>'
    )


def test_literal_text_stays_text():
    text = literal("a_b--c $x$ <i>|50%")
    assert to_latex(text) == r"a\_b-{}-c \$x\$ \textless{}i\textgreater{}\textbar{}50\%"
    assert to_markdown(text) == r"a\_b--c \$x\$ \<i\>\|50%"
    assert to_html(text) == "a_b--c $x$ &lt;i&gt;|50%"
