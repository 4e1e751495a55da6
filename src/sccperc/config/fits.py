"""The `fits:` key of the config. Changing it redoes the analysis and never a simulation."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from sccperc.config.definition import Strict
from sccperc.config.values import whole_number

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
        description="The same for the full fits of duality and winding, which take all by default.",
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
