"""Finds the config files, merges them and validates the result."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sccperc.config.messages import explain
from sccperc.config.reading import merge, plain_tree, read_yaml
from sccperc.config.settings import Config
from sccperc.config.values import user_path
from sccperc.errors import UserError


def workflow_folder() -> Path:
    """Where the Snakefile and the default config are: in an installed package, or at the top of a clone."""
    package = Path(__file__).resolve().parents[1]
    bundled = package / "bundled"
    return bundled if (bundled / "config.yaml").exists() else package.parents[1]


def merged_tree(files: Iterable[Path], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """./config.yaml or else the packaged one, then each file in turn, then the overrides."""
    local = Path("config.yaml")
    tree: dict[str, Any] = {}
    for path in (local if local.exists() else workflow_folder() / "config.yaml", *files):
        tree = merge(tree, read_yaml(path))
    return merge(tree, plain_tree(overrides))


def validate(tree: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate(tree)
    except ValidationError as error:
        raise UserError(explain(error, tree, Config.model_json_schema())) from None


def load_config(path: Path | None = None, **overrides: Any) -> Config:
    """The defaults with one file merged over them, and then any overrides that are not None."""
    given = {key: value for key, value in overrides.items() if value is not None}
    return validate(merged_tree([] if path is None else [user_path(path)], given))
