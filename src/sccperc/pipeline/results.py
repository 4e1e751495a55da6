"""x"""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from sccperc.config.definition import Definition
from sccperc.estimators.base import LatticeResult, Reported
from sccperc.lattices import Lattice, build_model


def _plain_fields() -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(LatticeResult)
    names = [field.name for field in fields(LatticeResult) if field.name not in ("lattice", "facts")]
    return {name: TypeAdapter(hints[name]) for name in names}


def save_result(result: LatticeResult, path: str | Path) -> None:
    tree = {name: adapter.dump_python(getattr(result, name)) for name, adapter in _plain_fields().items()}
    tree["lattice"] = asdict(result.lattice) | {"model": result.lattice.model.canonical}
    tree["facts"] = [
        (type(fact).__name__, TypeAdapter(type(fact)).dump_python(fact)) for fact in result.facts
    ]
    Path(path).write_text(json.dumps(tree, default=lambda number: number.item()))


def load_result(path: str | Path) -> LatticeResult:
    tree = json.loads(Path(path).read_bytes())
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Reported.__subclasses__()}
    model = build_model(Definition.model_validate(tree["lattice"]["model"]))
    return LatticeResult(
        lattice=Lattice(**tree["lattice"] | {"model": model}),
        facts=tuple(TypeAdapter(kinds[name]).validate_python(fact) for name, fact in tree["facts"]),
        **{name: adapter.validate_python(tree[name]) for name, adapter in _plain_fields().items()},
    )
