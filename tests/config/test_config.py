import json
import re

import pytest
from running import ROOT
from typer.testing import CliRunner

import sccperc
from sccperc.cli import app
from sccperc.config.loading import merged_tree, read_assignments
from sccperc.config.settings import Config, LatticeEntry, Scale
from sccperc.errors import UserError
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.run.plan import make_plan
from sccperc.run.settings import config_shape, load_config, validate

CLEAN = """\
scale: quick
only: [mine]
lattices:
  mine:
    geometry: square
    orientation:
      rule: pattern
      tile: |
        o > o >
        ^   v
        o < o <
        ^   v
    sample_at: 0.7
    scales:
      quick:
        thresholds: {sizes: [8, 16, 32]}
scales:
  quick:
    clusters:
      samples: 1000000
"""


@pytest.fixture
def work(project):
    """What a config file asks to be simulated."""

    def read(text):
        path = project.folder / "mine.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return [(request.address, request.n_samples) for request in make_plan(load_config(path)).requests]

    return read


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *[("1000000", typed) for typed in ("1e6", "1E+06", "1.0e6", "1_000_000", "'1000000'", '"1e6"')],
        *[("1000000", typed) for typed in ("1,000,000", "1 000 000", "10^6", "01000000")],
        ("1000000", "{8: 1e6, 16: 1e6, 32: 1e6, 64: 1e6, 128: 1e6}"),
        ("0.7", "'0.70'"),
        ("0.7", "7/10"),
        ("[8, 16, 32]", "['32', 8, 16, 16]"),
        ("{sizes: [8, 16, 32]}", "\n          sizes: 8, 16, 32"),
        ("0.7", "!!float 0.7"),
        ("      quick:", "      Quick:"),
        ("\n  quick:", "\n  QUICK:"),
        ("\n", "\r\n"),
        ("scale: quick", "\ufeffscale: Quick"),
        ("scale: quick", "---\nscale: quick\npool:"),
        ("[mine]", "Mine"),
        ("pattern", "Pattern"),
        ("square", "SQUARE"),
        ("o > o >", "o→o→\n"),
        ("  ", "\N{NO-BREAK SPACE}" * 2),
    ],
)
def test_a_config_as_people_type_it_equals_a_clean_one(work, old, new):
    assert work(CLEAN.replace(old, new)) == work(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_encodings(work, encoding):
    assert work(f"# Café\n{CLEAN}".encode(encoding)) == work(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("scale: quick", "scael: quick", r"^scael: unknown key\. Did you mean 'scale'"),
        (
            "geometry",
            "geometery",
            r"^lattices\.mine\.geometery: unknown key\. Did you mean 'geometry'[^\n]*$",
        ),
        ("tile:", "tiles:", r"^lattices\.mine\.orientation\.tiles: unknown key\. Did you mean 'tile'"),
        ("samples:", "sample:", r"^scales\.quick\.clusters\.sample: unknown key\. Did you mean 'samples'"),
        (
            "pattern",
            "patern",
            r"^lattices\.mine\.orientation: unknown rule 'patern'\. Did you mean 'pattern'",
        ),
        ("square", "sqare", r"^lattices\.mine\.geometry: unknown value 'sqare'\. Did you mean 'square'"),
        ("scale: quick", "scale: quik", r"^scale: there is no scale called 'quik'\. Did you mean 'quick'"),
        ("[mine]", "[mien]", r"^only: there is no lattice called 'mien'\. Did you mean 'mine'"),
        ("      quick:", "      quik:", r"^lattices\.mine\.scales: there is no scale called 'quik'"),
        ("only:", "scale: smoke\nonly:", r"'scale' is on line 1 and again on line 2"),
        ("  mine:", "\tmine:", r"line 4.*Use spaces, not tabs"),
        ("[8, 16, 32]", "[8, 16, 32", r"not valid YAML: line 16"),
        ("o < o <", "o < o < o <", r"^lattices\.mine\.orientation\.tile: .*line 3"),
        ("[8, 16, 32]", "[8, 15, 32]", r"^lattices\.mine\.scales\.quick\.thresholds\.sizes.*15"),
        (
            "[8, 16, 32]",
            "[8, 16]",
            r"^lattices\.mine\.scales\.quick\.thresholds\.sizes: too few sizes.*Add 1 more",
        ),
        ("[8, 16, 32]", "[8, 16, 1e6]", r"^lattices\.mine\.scales\.quick\.thresholds\.sizes.*[GT]B"),
        ("[8, 16, 32]", "[8, 16.5, 32]", r"thresholds\.sizes\[1\]: '16\.5' is not a whole number"),
        ("1000000", "{8: 20,000}", r"line 20: '000' has no value"),
        ("1000000", "20.000", r"could mean 20 or 20000"),
        ("1000000", "0", r"^scales\.quick\.clusters\.samples: found .*greater than or equal to 1"),
        ("1000000", "1e12", r"^scales\.quick\.clusters\.samples: .*10000000000"),
        ("1000000", "1e999999999", r"far too large"),
        ("0.7", "70", r"^lattices\.mine\.sample_at: found '70'"),
        ("0.7", "0,7", r"^lattices\.mine\.sample_at: found '0,7'"),
        ("    geometry: square\n", "", r"^lattices\.mine\.geometry: this is required"),
        ("mine", "All", r"'All' is reserved"),
        ("  mine:", "  Mine: {geometry: square, orientation: ice}\n  mine:", r"differ only in letter case"),
        *[
            (
                "{sizes: [8, 16, 32]}",
                f"\n          sizes: {sizes}",
                rf"line 17: '{number}' would be read as two",
            )
            for sizes, number in [
                ("[256, 512, 2,048]", "2,048"),
                ("[256,512,1,024]", "1,024"),
                ("[2048, 4096, 8,192]", "8,192"),
                ("256 512 1,024", "1,024"),
            ]
        ],
        *[
            ("only:", f"seed: !!{tag} abc\nonly:", r"^seed: 'abc' is not a whole")
            for tag in ("int", "bool", "timestamp")
        ],
        *[
            ("mine", name, r"letters, digits")
            for name in ("'../up'", "'a b'", "'$(ls)'", "'<b>'", "'=1'", "a" * 41)
        ],
        ("only:", "study: Quick\nonly:", r"'Quick' would share its folder"),
        ("only:", "study: ../up\nonly:", r"^study: .*letters, digits"),
        ("only:", "results: 'a{b}'\nonly:", r"^results: .*braces"),
        ("only:", "pool: &loop [*loop]\nonly:", r"contains itself"),
        (CLEAN, "- quick\n", r"key: value"),
    ],
)
def test_a_mistake_is_named(work, old, new, message):
    with pytest.raises(UserError, match=message):
        work(CLEAN.replace(old, new))


def test_a_missing_file_is_named(project):
    with pytest.raises(UserError, match=r"nowhere\.yaml"):
        load_config(project.folder / "nowhere.yaml")


def test_the_local_config_replaces_the_packaged_one(project):
    assert load_config().seed == 1
    project.configure({"seed": 7, "lattices": {"ice": None}})
    assert load_config().seed == 7
    assert "ice" not in load_config().lattices


def test_command_line_values_arrive_as_text_and_merge(project):
    overrides = {
        "only": "manhattan,ice",
        "seed": 1e3,
        "scales": {"quick": {"duality": {"samples": {"4": "1e3"}}}},
    }
    config = validate(merged_tree([], overrides))
    assert (config.only, config.seed) == (["manhattan", "ice"], 1000)
    assert config.scales["quick"].duality.samples == load_config().scales["quick"].duality.samples | {4: 1000}


@pytest.mark.parametrize(
    ("typed", "sizes"),
    [
        ("[64,128,256]", [64, 128, 256]),
        ("[32, 64,128, 256]", [32, 64, 128, 256]),
        ("[512,64,128]", [64, 128, 512]),
        ("[256, 512, '1,024']", [256, 512, 1024]),
        ("[008,016,032]", [8, 16, 32]),
        ("\n        - 256\n        - 512\n        - 1,024", [256, 512, 1024]),
    ],
)
def test_commas_between_sizes_are_not_taken_for_thousands(project, typed, sizes):
    (path := project.folder / "mine.yaml").write_text(
        f"scales:\n  quick:\n    hulls:\n      sizes: {typed}\n"
    )
    assert sorted(load_config(path).scales["quick"].hulls.sizes) == sizes


def assigned(*words):
    return validate(merged_tree([], *read_assignments(words)))


@pytest.mark.parametrize("text", ["2026_12_25", "3.10", "1e3", "007", "True", "null", "~", "a#b", "a=b"])
def test_a_command_line_value_stays_as_typed(project, text):
    config = assigned(f"results={text}", f"only={text}", f"pool={text}", f"scale={text}")
    assert [config.results, config.scale, *config.only, *config.pool] == [text] * 4


def test_a_command_line_value_may_be_a_list_or_mapping_or_unset(project):
    config = assigned(
        "lattices={ice: }", "lattices={Manhattan: {sample_at: }}", "only=[3.10, a]", "fits=points: 4"
    )
    assert "ice" not in config.lattices and config.lattices["manhattan"].sample_at is None
    assert (config.only, config.fits.points) == (["3.10", "a"], 4)
    assert assigned("seed=5", "seed=", "results=[old] runs").seed == 1
    with pytest.raises(UserError, match=r"^--config fits is not valid YAML"):
        assigned("fits={points: 4")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("sede:", r"sede: .*Did you mean 'seed'"),
        ("lattices:\n  icee:", r"lattices\.icee: .*Did you mean 'ice'"),
        ("lattices: {ice: {sample_a: }}", r"lattices\.ice\.sample_a: .*Did you mean 'sample_at'"),
        ("scales: {quick: {hull: }}", r"scales\.quick\.hull: .*Did you mean 'hulls'"),
        ("lattices: {ICE: , manhattan: {nu: , scales: {quick: {hulls: }}}}\nfits: {points: }", r"\A\Z"),
    ],
)
def test_an_empty_key_that_matches_nothing_is_pointed_out(work, caplog, text, warning):
    assert work(text)
    assert re.search(warning, caplog.text)


def test_a_bond_listed_twice_is_pointed_out_wherever_the_lattice_is_used(project, caplog):
    bonds = [[0, 0, [1, 0]], [0, 0, [0, 1]], [0, 0, [1, 0]]]
    cell = {"vectors": [[1, 0], [0, 1]], "sites": [[0, 0]], "bonds": bonds}
    project.configure({"lattices": {"mine": {"geometry": cell, "orientation": "undirected"}}})
    sccperc.lattice("mine")
    assert CliRunner().invoke(app, ["binary", "mine", "4", "1"]).exit_code == 0
    assert caplog.text.count("[0, 0, [1, 0]] doubles") == 2


def test_a_new_rule_drops_the_settings_of_the_old(project):
    config = load_config(lattices={"ice": {"orientation": {"rule": "undirected"}}})
    assert config.lattices["ice"].orientation.rule == "undirected"


def test_the_schema_file_lists_the_keys_of_the_models():
    """To refresh it: make schema"""

    def keys(schema):
        return {name: list(part["properties"]) for name, part in {"": schema, **schema["$defs"]}.items()}

    assert keys(json.loads((ROOT / "workflow/config.schema.json").read_text())) == keys(
        config_shape().model_json_schema()
    )


def test_the_manual_names_every_key_and_its_examples_are_valid(work):
    page = (ROOT / "docs/config.md").read_text()
    fits = type(load_config().fits)
    for key in (
        *Config.model_fields,
        *LatticeEntry.model_fields,
        *EXPERIMENTS,
        *Scale.model_fields,
        *fits.model_fields,
    ):
        assert re.search(rf"`{key}[`.]", page), key
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert examples
    assert all(map(work, examples))
