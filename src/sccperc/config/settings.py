"""The keys of config.yaml, as pydantic classes. workflow/config.schema.json is made from them.

An *experiment* is one kind of simulation. A *scale* is a named preset, such as "quick", that gives each
experiment its sizes L and its numbers of samples. A lattice's *rule* gives its bonds their arrows. A *scan*
runs one lattice at many settings of its rule, and each of those is a *point*. A *pilot* is a short trial run
that finds roughly where a threshold is.
"""

import math
import re
from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    ValidationInfo,
    create_model,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from sccperc.config.definition import AnyCase, Definition, Number, Strict
from sccperc.config.values import (
    MOST_NETWORK_SAMPLES,
    Budget,
    Count,
    Exponent,
    Probability,
    Seed,
    Size,
    Text,
    as_text,
    path_list,
    pick,
    whole_number,
    word_list,
)

FEWEST_SIZES = 3  # two for a line, and one more to see how far the line can be trusted


class Fits(Strict):
    """Bootstrap replicas, fit ranges and assumed exponents. The ranges default to the paper's."""

    replicas: Annotated[int, Field(ge=20, le=20_000), BeforeValidator(whole_number)] = Field(
        default=1000, description="Bootstrap replicas."
    )
    points: int = Field(
        default=5,
        ge=FEWEST_SIZES,
        description="One of the paper's straight lines takes this many of the largest sizes or crossings.",
    )
    smallest_size: int = Field(
        default=16,
        ge=1,
        description="Smaller sizes are left out of those lines, as long as three points remain.",
    )
    duality_smallest_size: int = Field(
        default=1,
        ge=1,
        description="Smaller sizes are left out of the full fits of duality and winding.",
    )
    growth_points: int = Field(
        default=5,
        ge=3,
        description="The out-component line is fitted to this many of the largest checkpoints.",
    )
    correction_exponent: float = Field(
        default=1.0,
        ge=0.1,
        le=4,
        description="Finite-size corrections are taken to fall as L to minus this power. It sets the "
        "abscissae of the paper's lines through R_L(p_c) and the cell-to-cell roots.",
    )


MOST_POINTS = 1000


class Range(Strict):
    """Evenly spaced values, with both ends."""

    model_config = ConfigDict(serialize_by_alias=True)

    start: Number = Field(alias="from")
    to: Number
    points: Annotated[int, Field(ge=2), BeforeValidator(whole_number)]


Values = Annotated[
    Annotated[list[Number], Field(min_length=1), Tag("<list>")] | Annotated[Range, Tag("<range>")],
    Discriminator(lambda value: "<range>" if isinstance(value, dict | Range) else "<list>"),
]


def _check_size(scan: dict[str, Any]) -> dict[str, Any]:
    """Return a scan's values, or raise a ValueError if it has too many settings or points."""
    if len(scan) > 2:
        raise ValueError(f"it has {len(scan)} settings. Scan one, or two for a grid")
    count = math.prod(axis.points if isinstance(axis, Range) else len(axis) for axis in scan.values())
    if count > MOST_POINTS:
        raise ValueError(
            f"it has {count:,} points, and the limit is {MOST_POINTS:,}. Take fewer values of "
            f"{' or '.join(scan)}"
        )
    return scan


ScanValues = Annotated[dict[str, Values], Field(min_length=1), AfterValidator(_check_size)]


def _as_meant(value: float) -> float:
    """Return a number without its rounding error: 0.30000000000000004 becomes 0.3, and 1/3 stays as it is."""
    short = round(value, 9)
    return (short if math.isclose(short, value, rel_tol=1e-14) else value) + 0.0  # and -0.0 becomes 0.0


def scan_points(scan: Mapping[str, list[float] | Range]) -> list[dict[str, float]]:
    """Return every combination of a scan's values once, in rising order, as a dict from setting to value.

    The values are rounded, so that a 0.3 computed from a range equals a 0.3 that was typed.
    """
    axes = []
    for values in scan.values():
        if isinstance(values, Range):
            steps = [index / (values.points - 1) for index in range(values.points)]
            values = [round(values.start + (values.to - values.start) * step, 12) for step in steps]
        axes.append(sorted({_as_meant(value) for value in values}))
    return [dict(zip(scan, point, strict=True)) for point in product(*axes)]


def point_label(point: Mapping[str, float]) -> str:
    """Return the label of a point of a scan, such as "two_way=0.3". The point is named <lattice>@<label>."""
    return "@".join(f"{key}={repr(value).removesuffix('.0')}" for key, value in point.items())


MOST_SIZES = 64
_FOLDERS = ("shards", "work", "reference")  # in results/, beside the outputs

SampleCounts = Annotated[
    Annotated[Count, Tag("<count>")] | Annotated[dict[Size, Count], Field(min_length=1), Tag("<by size>")],
    Discriminator(lambda value: "<by size>" if isinstance(value, dict) else "<count>"),
]
Nu = Annotated[
    Annotated[Exponent, Tag("<number>")] | Annotated[Literal["measured"], AnyCase, Tag("<word>")],
    Discriminator(
        lambda value: "<word>" if isinstance(value, str) and value.strip()[:1].isalpha() else "<number>"
    ),
]
Sizes = Annotated[list[Size], Field(min_length=1, max_length=MOST_SIZES), BeforeValidator(word_list)]
Column = Text | None  # its name, or its position from 1


def check_name(name: str) -> str:
    """Return the name, or raise a ValueError if it could not serve as a folder and a label."""
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,38}[A-Za-z0-9])?", name):
        raise ValueError(
            "a name becomes a folder and a label, so it is at most 40 letters, digits, '_', '-' or '.', "
            "and starts and ends with a letter or digit. Rename it, for example to 'my_name'"
        )
    return name


Name = Annotated[str, AfterValidator(check_name)]


def _check_names(names: list[str], reserved: tuple[str, ...]) -> None:
    """Raise a ValueError if a name is reserved, or if two differ only in letter case."""
    seen: dict[str, str] = {}
    for name in names:
        if name.lower() in reserved:
            raise ValueError(f"the name '{name}' is reserved. Choose another")
        if seen.setdefault(name.lower(), name) != name:
            raise ValueError(
                f"'{seen[name.lower()]}' and '{name}' differ only in letter case, so some systems would "
                "give them one folder. Rename one"
            )


class Sampling(Strict):
    """How much of one experiment to run."""

    sizes: Sizes | None = Field(
        default=None, description="Values of L. By default, those listed under samples."
    )
    samples: SampleCounts | None = Field(
        default=None, description="Samples at every size, or a count for each size."
    )
    # A run that aims at a target error records here the p that it chose for each size. Users never type
    # this key, so it is left out of the schema that editors read.
    chosen_p: SkipJsonSchema[dict[Size, Probability] | None] = None

    @model_serializer(mode="wrap")
    def _without_unused_p(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key != "chosen_p" or value}

    @classmethod
    def own_settings(cls) -> list[str]:
        """Return the keys that one experiment's subclass adds to this class, such as `cutoff`.

        Each holds a whole number, or None.
        """
        return [name for name in cls.model_fields if name not in Sampling.model_fields]

    @classmethod
    def example(cls, name: str) -> int:
        """Return a value of the key `name` that a message can suggest."""
        return int((cls.model_fields[name].examples or [1])[0])


def _experiment_names(value: Any) -> Any:
    names = word_list(value)
    return [str(name).strip().lower() for name in names] if isinstance(names, list) else names


class Scale(Strict):
    """Sizes and sample counts. An experiment that is not listed is not run."""

    pilot_size: Size | None = Field(
        default=None, description="The L for which a pilot's p must be close enough."
    )
    also: list[str] = Field(default=[], description="What to run besides a lattice's own experiments.")

    observables: dict[str, Sampling] = Field(default={}, description="Sizes and counts, by observable.")

    _any_case = field_validator("also", mode="before")(_experiment_names)

    def sampling(self, experiment: str) -> Sampling | None:
        return getattr(self, experiment, None)


class PointEntry(Strict):
    """The settings of one point of a scan, which replace those of its lattice."""

    sample_at: Probability | None = Field(default=None, description="The p of fixed-p experiments.")
    exact_threshold: Probability | None = Field(default=None, description="A proven p_c.")
    scales: dict[str, Scale] = Field(default={}, description="Each replaces the lattice's own of that name.")


class LatticeEntry(Definition):
    """A model, and what to run on it."""

    sample_at: Probability | None = Field(default=None, description="The p of fixed-p experiments.")
    exact_threshold: Probability | None = Field(default=None, description="A proven p_c.")
    nu: Nu | None = Field(default=None, description="The correlation-length exponent to assume, or measured.")
    experiments: list[str] | None = Field(
        default=None, description="What to run. By default, everything that applies."
    )
    scales: dict[str, Scale] = Field(default={}, description="This lattice's own sizes and counts.")
    joins: Annotated[list[Text], BeforeValidator(word_list)] = Field(
        default=[], description="The only scales that run it. There it joins the paper's lattices in `all`."
    )
    scan: ScanValues | None = Field(default=None, description="Values for one or two settings of the rule.")
    at: dict[str, PointEntry] = Field(default={}, description="By a point of the scan, such as two_way=0.3.")

    @model_validator(mode="before")
    @classmethod
    def _scanned_k(cls, entry: Any) -> Any:
        """Fill in k = 1 if the entry scans k under the rule `neighbours` but gives no k of its own.

        That rule requires a k, the number of neighbours that a site points to. The 1 only lets the entry pass
        validation, since each point of the scan replaces it.
        """
        if isinstance(entry, dict) and isinstance(entry.get("scan"), dict) and "k" in entry["scan"]:
            rule = entry.get("orientation")
            rule = {"rule": rule} if isinstance(rule, str) else rule
            if isinstance(rule, dict) and str(rule.get("rule")).lower() == "neighbours":
                return entry | {"orientation": {"k": 1} | rule}
        return entry

    _any_case = field_validator("experiments", mode="before")(_experiment_names)


MOST_NULLS = 1000


def check_nulls(count: int) -> int:
    """Check the number of randomly shuffled copies that a network is compared with, and return it.

    Raise a ValueError unless it is 0, or from 2 to MOST_NULLS.
    """
    if count == 1 or not 0 <= count <= MOST_NULLS:
        raise ValueError(f"a band takes 2 to {MOST_NULLS} copies. Give such a number, or 0 for none")
    return count


class NetworkEntry(Strict):
    """A directed network in a file, and how to percolate it."""

    file: Text = Field(description="An edge list, or GraphML, GML, Pajek, Matrix Market or TNTP.")
    percolation: Annotated[Literal["arc", "bond", "site"], AnyCase] = Field(
        default="arc", description="What is open with chance p."
    )
    samples: Annotated[Count, Field(le=MOST_NETWORK_SAMPLES)] = Field(
        default=1000, description="The same at every scale."
    )
    nulls: Annotated[int, BeforeValidator(whole_number), AfterValidator(check_nulls)] = Field(
        default=0, description="Shuffled copies of each kind, whose band is drawn on the curves."
    )
    order: Column = Field(
        default=None, description="Also open the arcs from this column's largest value down."
    )
    source: Column = Field(default=None, description="The column of the arcs' tails.")
    target: Column = Field(default=None, description="The column of the arcs' heads.")
    format: Text | None = Field(default=None, description="By default, told from the content.")
    directed: bool | None = Field(default=None, description="By default, as the file says.")


def _check_observable_name(name: str) -> str:
    """Return the name of an observable, or raise a ValueError if it could not be a column and a folder."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name) or name in ("L", "p", "block"):
        raise ValueError(
            "an observable's name is a letter and then at most 39 letters, digits or '_', and is not L, p or "
            "block. Rename it, for example to 'two_point'"
        )
    return name


ObservableName = Annotated[str, AfterValidator(_check_observable_name)]


class ObservableEntry(Sampling):
    """A function of your own, run on every lattice. By default it has the sizes and counts of clusters."""

    function: Text = Field(description="A Python file and a function in it, as in observables.py:two_point.")

    @field_validator("function")
    @classmethod
    def _file_and_name(cls, typed: str) -> str:
        file, _, name = typed.rpartition(":")
        if not (file.strip() and name.strip().isidentifier()):
            raise ValueError("give a file, a colon and a function's name, as in observables.py:two_point")
        return typed


class Config(Strict):
    """Settings of the sccperc workflow."""

    scale: Text = Field(default="paper", description="Which entry of scales to run.")
    seed: Seed = Field(default=1, description="Decides every random number.")
    results: Text = Field(default="results", description="The folder for shards and outputs.")
    only: Annotated[list[Text], BeforeValidator(word_list)] = Field(
        default=[], description="Lattices and networks to run. Empty means all."
    )
    pool: Annotated[list[Text], BeforeValidator(path_list)] = Field(
        default=[], description="Other folders of shards to analyse together with ours."
    )
    simulate: bool = Field(default=True, description="If false, analyse only the shards that exist.")
    study: Annotated[Name, BeforeValidator(as_text)] | None = Field(
        default=None, description="Write the outputs to results/<study>, as your own work."
    )
    budget: Budget | None = Field(
        default=None, description="Core-hours to fit the scale to, such as 2h or 30m."
    )
    fits: Fits = Field(default_factory=Fits)
    observables: dict[ObservableName, ObservableEntry] = Field(default={})
    networks: dict[Name, NetworkEntry] = Field(default={})
    lattices: dict[Name, LatticeEntry] = Field(default={}, validate_default=True)
    scales: dict[Name, Scale] = Field(default={}, validate_default=True)

    @field_validator("results")
    @classmethod
    def _no_wildcards(cls, path: str) -> str:
        if re.search(r"[{}\x00-\x1f]", path):
            raise ValueError("Snakemake cannot use a path with braces or line breaks. Choose another folder")
        return path

    @field_validator("observables")
    @classmethod
    def _observable_names(cls, entries: dict[str, ObservableEntry]) -> dict[str, ObservableEntry]:
        _check_names(list(entries), reserved=())
        return entries

    @field_validator("networks")
    @classmethod
    def _network_names(cls, networks: dict[str, NetworkEntry]) -> dict[str, NetworkEntry]:
        _check_names(list(networks), reserved=("all",))
        return networks

    @field_validator("lattices")
    @classmethod
    def _lattice_names(
        cls, lattices: dict[str, LatticeEntry], known: ValidationInfo
    ) -> dict[str, LatticeEntry]:
        """Check that there is something to run, and that each lattice's name is free to use."""
        networks = known.data.get("networks")  # None if they have a fault of their own
        if not lattices and networks == {}:
            raise ValueError("there is nothing to run. List at least one lattice, or a network")
        for name in lattices:
            if name.lower() in map(str.lower, networks or ()):
                raise ValueError(f"'{name}' is also the name of a network. Rename one")
        _check_names(list(lattices), reserved=("all",))
        return lattices

    @field_validator("scales")
    @classmethod
    def _scale_names(cls, scales: dict[str, Scale], known: ValidationInfo) -> dict[str, Scale]:
        if not scales and known.data.get("lattices"):
            raise ValueError("lattices need a scale, with their sizes and counts. List at least one")
        _check_names(list(scales), reserved=_FOLDERS)
        return scales

    @model_validator(mode="after")
    def _study_has_its_own_folder(self) -> "Config":
        if self.study and self.study.lower() in (*_FOLDERS, *map(str.lower, self.scales)):
            raise ValueError(
                f"the study '{self.study}' would share its folder with a scale or the shards. Rename it"
            )
        return self

    def lattice_name(self, typed: str) -> str:
        """Return a lattice's name as the config spells it, or raise a UserError that lists the lattices."""
        return pick(typed, self.lattices, "lattice")


def _narrowed(base: type[Strict], **annotations: Any) -> Any:
    """Return a subclass in which these fields have other types, but keep their defaults and descriptions."""
    fields = {name: (kind, base.model_fields.get(name)) for name, kind in annotations.items()}
    return create_model(base.__name__, __base__=base, __doc__=base.__doc__, **fields)  # type: ignore[call-overload]


@cache
def config_class(experiments: tuple[tuple[str, type[Sampling]], ...]) -> type[Config]:
    """Return the subclass of `Config` whose scales have a key for each of these experiments.

    `experiments` pairs each experiment's name with the class that checks its sizes, counts and other
    settings.
    """
    name: Any = Literal[tuple(name for name, _ in experiments)]
    scale: Any = _narrowed(Scale, also=list[name], **{key: sampling | None for key, sampling in experiments})
    point: Any = _narrowed(PointEntry, scales=dict[str, scale])
    entry: Any = _narrowed(
        LatticeEntry,
        experiments=Annotated[list[name], Field(min_length=1)] | None,
        scales=dict[str, scale],
        at=dict[str, point],
    )
    return _narrowed(Config, lattices=dict[Name, entry], scales=dict[Name, scale])
