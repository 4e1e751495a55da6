"""The keys of config.yaml. workflow/config.schema.json is made from these models."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, field_validator

from sccperc.config.definition import Definition, Strict
from sccperc.config.fits import Fits
from sccperc.config.messages import pick
from sccperc.config.values import Count, Exponent, Probability, Seed, Size, Text, path_list, word_list

ExperimentName = Literal["thresholds", "clusters", "growth", "sweep", "hulls", "duality"]
MOST_SIZES = 64

Samples = Annotated[
    Annotated[Count, Tag("<count>")] | Annotated[dict[Size, Count], Field(min_length=1), Tag("<by size>")],
    Discriminator(lambda value: "<by size>" if isinstance(value, dict) else "<count>"),
]
Sizes = Annotated[list[Size], Field(min_length=1, max_length=MOST_SIZES), BeforeValidator(word_list)]


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,38}[A-Za-z0-9])?", name):
        raise ValueError(
            "a name becomes a folder and a label, so it is at most 40 letters, digits, '_', '-' or '.', "
            "and starts and ends with a letter or digit. Rename it, for example to 'my_name'"
        )
    return name


Name = Annotated[str, AfterValidator(_check_name)]


def _check_names(names: list[str], reserved: tuple[str, ...]) -> None:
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
    samples: Samples | None = Field(
        default=None, description="Samples at every size, or a count for each size."
    )


class GrowthSampling(Sampling):
    cutoff: Size | None = Field(
        default=None, description="Cluster size at which growth stops: a power of two."
    )


class Scale(Strict):
    """Sizes and sample counts. An experiment that is not listed is not run."""

    thresholds: Sampling | None = None
    clusters: Sampling | None = None
    growth: GrowthSampling | None = None
    sweep: Sampling | None = None
    hulls: Sampling | None = None
    duality: Sampling | None = None
    pilot_size: Size | None = Field(
        default=None, description="The L for which a pilot's p must be close enough."
    )


class Lattice(Definition):
    """A model, and what to run on it."""

    sample_at: Probability | None = Field(default=None, description="The p of fixed-p experiments.")
    exact_threshold: Probability | None = Field(default=None, description="A proven p_c.")
    nu: Exponent | None = Field(default=None, description="The correlation-length exponent to assume.")
    experiments: Annotated[list[ExperimentName], Field(min_length=1)] | None = Field(
        default=None, description="What to run. By default, everything that applies."
    )
    scales: dict[str, Scale] = Field(default={}, description="This lattice's own sizes and counts.")

    @field_validator("experiments", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        names = word_list(value)
        return [str(name).strip().lower() for name in names] if isinstance(names, list) else names


class Config(Strict):
    """Settings of the sccperc workflow."""

    scale: Text = Field(default="paper", description="Which entry of scales to run.")
    seed: Seed = Field(default=1, description="Decides every random number.")
    results: Text = Field(default="results", description="The folder for shards and outputs.")
    only: Annotated[list[Text], BeforeValidator(word_list)] = Field(
        default=[], description="Lattices to run. Empty means all."
    )
    pool: Annotated[list[Text], BeforeValidator(path_list)] = Field(
        default=[], description="Other folders of shards to analyse together with ours."
    )
    simulate: bool = Field(default=True, description="If false, analyse only the shards that exist.")
    fits: Fits = Field(default_factory=Fits)
    lattices: dict[Name, Lattice] = Field(min_length=1)
    scales: dict[Name, Scale] = Field(min_length=1)

    @field_validator("results")
    @classmethod
    def _no_wildcards(cls, path: str) -> str:
        if re.search(r"[{}\x00-\x1f]", path):
            raise ValueError("Snakemake cannot use a path with braces or line breaks. Choose another folder")
        return path

    @field_validator("lattices")
    @classmethod
    def _lattice_names(cls, lattices: dict[str, Lattice]) -> dict[str, Lattice]:
        _check_names(list(lattices), reserved=("all",))
        return lattices

    @field_validator("scales")
    @classmethod
    def _scale_names(cls, scales: dict[str, Scale]) -> dict[str, Scale]:
        _check_names(list(scales), reserved=("shards", "work", "reference"))
        return scales

    def lattice_name(self, typed: str) -> str:
        """The name as the config spells it, or a UserError that lists the lattices."""
        return pick(typed, self.lattices, "lattice")
