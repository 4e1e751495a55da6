"""`help()` is the reference: each public name has a docstring in numpy's form, and its example is true."""

import dataclasses
import doctest
import inspect
import re
import subprocess
import sys
from functools import cached_property

import pytest

import sccperc


def public_objects():
    """Yield each public function and class, and each public method and property of those classes."""
    for name in sccperc.__all__[1:]:
        found = getattr(sccperc, name)
        yield name, found
        for key, member in vars(found).items() if inspect.isclass(found) else ():
            is_code = inspect.isroutine(member) or isinstance(member, property | cached_property)
            if is_code and not key.startswith("_") and ":meta private:" not in (member.__doc__ or ""):
                yield f"{name}.{key}", member


PUBLIC = dict(public_objects())


def sections_of(docstring):
    """Return the text under each underlined heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_in(section):
    """Return the names in the entries of a section: `a, b : type`, with a description on the next line."""
    entries = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", section, flags=re.MULTILINE)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


def faults_of(found):
    """Return the parts of numpy's form that an object's docstring lacks."""
    docstring = found.__doc__ or ""
    sections = sections_of(docstring)
    is_sound = {
        "a first sentence": re.match(r"[A-Z].*?\.(\s|$)", docstring.split("\n\n")[0], flags=re.DOTALL),
        "Examples": ">>> " in sections.get("Examples", ""),
    }
    if inspect.isclass(found):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        public = {field.name for field in fields if not field.name.startswith("_")}
        is_sound["Attributes"] = public <= set(described_in(sections.get("Attributes", "")))
    else:
        parameters = inspect.signature(found).parameters if inspect.isfunction(found) else ()
        wanted = sorted(name for name in parameters if name != "self")
        is_sound["Parameters"] = wanted == sorted(described_in(sections.get("Parameters", "")))
        is_sound["Returns"] = described_in(sections.get("Returns") or sections.get("Yields", ""))
    return [part for part, verdict in is_sound.items() if not verdict]


def test_form_of_every_public_docstring():
    faults = {name: faults_of(found) for name, found in PUBLIC.items()}
    assert {name: parts for name, parts in faults.items() if parts} == {}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("seed : int", "Parameters"),
        ("Parameters\n", "Parameters"),
        ("Returns\n", "Returns"),
        ("Examples\n", "Examples"),
    ],
)
def test_form_check_notices_a_missing_part(text, fault, monkeypatch):
    monkeypatch.setattr(sccperc.simulate, "__doc__", sccperc.simulate.__doc__.replace(text, f"Not{text}"))
    assert faults_of(sccperc.simulate) == [fault]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, project):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_package_imports_nothing_until_a_name_is_used():
    program = "import sys, sccperc; assert 'numpy' not in sys.modules; from sccperc import *; Result, Network"
    subprocess.run([sys.executable, "-c", program], check=True)
