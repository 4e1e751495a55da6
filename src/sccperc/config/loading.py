"""Find the config files, read them, merge them with the command line's values, and validate the result.

A *tree* is a config before it is validated: nested dicts and lists, in which even the numbers are still text.
When one tree is merged over another, a key with an empty value (None) *unsets* that key, or removes it. A
*resolved* file is the record of every setting that a run leaves with its outputs.
"""

import logging
import math
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import yaml
from charset_normalizer import from_bytes
from pydantic import BaseModel, ValidationError

from sccperc.config.values import explain, idle_key, number_with_comma
from sccperc.errors import UserError

_NARROW = ["utf_8", "cp1252", "latin_1"]  # in order of preference
_WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]


def decode_text(data: bytes) -> tuple[str, str]:
    """Return the text in these bytes, and the name of its encoding.

    The library charset_normalizer ranks encodings by how much the result looks like prose. It can therefore
    mistake a short UTF-8 table of accented names for Chinese in UTF-16. So we first decide, from a byte-order
    mark or many zero bytes, whether the encoding is wide (UTF-16 or UTF-32). If it is not, we take the first
    of UTF-8, cp1252 and Latin-1 that fits.
    """
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff")) or 4 * data[:100].count(0) > len(data[:100])
    encodings = _WIDE if is_wide else _NARROW
    fits = from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    found = fits.best() if is_wide else min(fits, key=lambda fit: _NARROW.index(fit.encoding))
    if found is None:
        raise UserError("it is not text. Save it as UTF-8.")
    return str(found), found.encoding


RESOLVED = "# Every setting of the run that made this folder."
LARGEST_FILE = 2**20
MOST_VALUES = 200_000
_MERGE_TAG = "tag:yaml.org,2002:merge"
_NULL_TAG = "tag:yaml.org,2002:null"
_TEXT_KEYS = ("results", "scale")
NAMED = ("lattices", "networks", "scales")  # their keys are the user's names, which match in any letter case

# A callback for an empty value whose key was not set, so that it unset nothing. It gets the path of keys to
# that value, and the keys that were set at the same level.
OnIdle = Callable[[tuple[str, ...], list[str]], None]


class _TextLoader(yaml.SafeLoader):
    """A YAML loader that keeps scalars as text. YAML itself would read `010` as 8, and `no` as False."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag in (_NULL_TAG, _MERGE_TAG)]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    yaml_constructors: ClassVar[dict[Any, Any]] = yaml.SafeLoader.yaml_constructors | {
        f"tag:yaml.org,2002:{kind}": yaml.SafeLoader.construct_yaml_str
        for kind in ("int", "float", "bool", "timestamp", "binary")
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        """Read a mapping, and refuse a repeated key or a number with a comma in it."""
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.tag == _MERGE_TAG:
                continue
            line = key.start_mark.line + 1
            has_colon = ":" in _source(key.end_mark, value.end_mark)
            if node.flow_style and value.tag == _NULL_TAG and not value.value and not has_colon:
                # Otherwise {samples: 20,000} would pass for twenty.
                raise UserError(
                    f"line {line}: '{key.value}' has no value. Inside braces, leave commas out of numbers, "
                    "put lists in [ ] and a space after each colon."
                )
            number = number_with_comma(_unquoted(value)) if key.value == "sizes" else None
            if number:
                raise UserError(
                    f"line {line}: '{number}' would be read as two sizes. Write {number.replace(',', '')}, "
                    "or put a space after the comma if you mean two."
                )
            if key.value in lines:
                raise UserError(
                    f"the key '{key.value}' is on line {lines[key.value]} and again on line {line}, "
                    "so one would be ignored. Remove or rename one."
                )
            lines[key.value] = line
        return node


def _source(start: Any, end: Any) -> str:
    return str(start.buffer[start.pointer : end.pointer])


def _unquoted(node: yaml.Node) -> str:
    """Return the text of a YAML scalar, or of a list in brackets without its comments and quoted items.

    Any other node gives "".
    """
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    text = _source(node.start_mark, node.end_mark)
    return re.sub(r"#.*|(['\"]).*?\1", "", text) if "[" in text.partition("\n")[0] else ""


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the tree in a config file, or raise a UserError that names the file."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise UserError(f"Cannot read the config file {path}: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_FILE:
        raise UserError(f"{path} is over 1 MB, the limit for a config file. Check that it is the right file.")
    try:
        text, _ = decode_text(data)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    tree = _parse(text, str(path))
    if not isinstance(tree, dict):
        raise UserError(f"{path}: it must hold lines of the form 'key: value', such as 'scale: quick'.")
    return tree


def is_resolved(path: Path) -> bool:
    """Return whether a file is a run's record of its settings, as a comment on its first line shows."""
    with path.open("rb") as file:
        return RESOLVED.encode() in file.readline(200)


def read_assignments(arguments: Iterable[str]) -> list[dict[str, Any]]:
    """Return a tree for each `key=value` that follows --config on the command line.

    A value that looks like a list or a mapping is parsed as YAML. Any other stays as text.
    """
    trees = []
    for key, _, typed in (argument.partition("=") for argument in arguments):
        value: Any = typed.strip("'\"")
        if key not in _TEXT_KEYS and re.match(r"\s*([\[{]|- )|.*:(\s|$)", value):
            value = _parse(value, f"--config {key}")
        trees.append({key: value if value != "" else None})
    return trees


def _parse(text: str, source: str) -> Any:
    """Return the tree in YAML text. `source` names the text in the message of a UserError."""
    # Text pasted from a web page or a PDF is often indented with no-break spaces.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        documents = [tree for tree in yaml.load_all(text, Loader=_TextLoader) if tree is not None]
        if len(documents) > 1:
            raise UserError("it holds several YAML documents. Remove the '---' lines between them.")
        return plain_tree(dict(enumerate(documents))).get("0")
    except yaml.YAMLError as error:
        raise UserError(f"{source} is not valid YAML: {_describe(error, text)}") from None
    except RecursionError:
        raise UserError(
            f"{source}: a value contains itself, or is nested too deeply. Write it out."
        ) from None
    except UserError as error:
        raise UserError(f"{source}: {error}") from None


def _describe(error: yaml.YAMLError, text: str) -> str:
    """Return a message for an error in YAML's syntax: its line, what is wrong, and how to mend it."""
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return "it holds characters that are not text. Save it as UTF-8."
    line = error.problem_mark.line
    has_tab = "\t" in "".join(text.splitlines()[line : line + 1])
    cure = "Use spaces, not tabs." if has_tab else "Check the indentation, colons and brackets there."
    start = error.context_mark
    within = f" in what starts on line {start.line + 1}" if start and start.line != line else ""
    return f"line {line + 1}: {error.problem}{within}. {cure}"


def plain_tree(tree: Mapping[Any, Any]) -> dict[str, Any]:
    """Return a deep copy of a tree, with every key turned into text.

    YAML's aliases let several places in a tree share one object. In the copy, each place has its own.
    """
    count = 0

    def copy(value: Any) -> Any:
        """Return a copy of one value, and count it towards the limit."""
        nonlocal count
        count += 1
        if count > MOST_VALUES:
            raise UserError(f"its aliases expand to over {MOST_VALUES:,} values. Use fewer.")
        if isinstance(value, Mapping):
            return {str(key).strip(): copy(item) for key, item in value.items()}
        if isinstance(value, set):
            return sorted(map(str, value))
        return [copy(item) for item in value] if isinstance(value, list | tuple) else value

    return copy(tree)


def merge(
    base: Mapping[str, Any],
    over: Mapping[str, Any],
    on_idle: OnIdle | None = None,
    place: tuple[str, ...] = (),
) -> dict[str, Any]:
    """Return the tree `base` with `over` laid on it. Mappings merge, lists are replaced, and None unsets.

    `on_idle` is called for each None whose key was not set. `place` is the path of keys that leads from the
    top of the config to these two trees.
    """
    if "rule" in over and str(over["rule"]).lower() != str(base.get("rule")).lower():
        base = {}  # the old orientation rule's settings mean nothing to the new one
    merged = dict(base)
    spellings = _spellings(base, over) if place and place[-1] in NAMED else {}
    for typed, value in over.items():
        key = spellings.get(typed, typed)
        if value is None:
            if merged.pop(key, None) is None and on_idle:
                on_idle((*place, key), list(base))
        elif isinstance(value, Mapping):
            old = merged.get(key)
            merged[key] = merge(old if isinstance(old, Mapping) else {}, value, on_idle, (*place, key))
        else:
            merged[key] = value
    return merged


def _spellings(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, str]:
    """Map each key of `over` to the key of `base` that differs from it at most in letter case, or to itself.

    Keys of `over` that differ from each other only in case are left out, so that they stay separate.
    """
    known = {name.lower(): name for name in base}
    folded = [name.lower() for name in over]
    return {name: known.get(name.lower(), name) for name in over if folded.count(name.lower()) == 1}


Shape = TypeVar("Shape", bound=BaseModel)
logger = logging.getLogger(__name__)


def workflow_folder() -> Path:
    """Return the folder that holds the Snakefile and the default config.

    It is inside the package if that was installed, and otherwise it is the root of the git clone.
    """
    package = Path(__file__).resolve().parents[1]
    bundled = package / "bundled"
    return bundled if (bundled / "config.yaml").exists() else package.parents[1]


def merged_tree(
    files: Iterable[Path], *overrides: Mapping[str, Any], shape: type[BaseModel] | None = None
) -> dict[str, Any]:
    """Return the tree of ./config.yaml, with each file and then each override merged over it.

    If there is no ./config.yaml, the packaged one is used. `shape` is the config's pydantic class. If it is
    given, a misspelt key with an empty value causes a warning. Merging drops such a key, so validation would
    never see it.
    """

    def warn(keys: tuple[str, ...], present: list[str]) -> None:
        warning = idle_key(keys, present, shape.model_json_schema()) if shape else None
        if warning:
            logger.warning("Warning: %s", warning)

    local = Path("config.yaml")
    paths = [local if local.exists() else workflow_folder() / "config.yaml", *files]
    tree: dict[str, Any] = {}
    for path in paths:
        layer = read_yaml(path)
        if path.is_file() and is_resolved(path):
            # A resolved file gives each lattice, network and scale in full, so it replaces the earlier ones.
            # Merging would bring back a size or a scanned key that the run had unset.
            unset = {key: dict.fromkeys(layer[key]) for key in NAMED if isinstance(layer.get(key), dict)}
            tree = merge(tree, unset)
        tree = merge(tree, layer, warn)
    for override in overrides:
        tree = merge(tree, plain_tree(override), warn)
    return tree


def validated(shape: type[Shape], tree: Mapping[str, Any]) -> Shape:
    """Return a tree as an instance of the class `shape`, or raise a UserError that explains each problem."""
    try:
        return shape.model_validate(tree)
    except ValidationError as error:
        raise UserError(explain(error, tree, shape.model_json_schema())) from None
