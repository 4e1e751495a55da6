"""Find p_c, and the chances of spanning at p_c, in an open box: a torus without the bonds across its edges.

Nothing can wrap round a box, so spanning takes the place of wrapping. A strong cluster *spans* an axis if it
touches the two faces of the box at the ends of that axis. A sample *has a path* if a directed path leads from
the low face of the first axis to its high face. Five probabilities are measured:

    R_any     some axis is spanned;
    R_both    every axis is spanned;
    R_one     a given axis is spanned, averaged over the axes;
    R_h       the first axis is spanned;
    R_path    the sample has a path.

A *unit* is a bond or a site, whichever is occupied at random. There are M units, of which m are occupied.

The main experiment, `Spanning`, samples at one p. It *floods* each sample, which is to mark all that can be
reached from some sites along open arcs. It does 512 samples at once, one in each bit or *lane* of a 512-bit
*vector*. With each count of samples it keeps *moments*: the same count with each sample weighted by a
polynomial in m. These give the derivatives in p, so each probability becomes a polynomial in p. Samples are
drawn in *blocks*, each with its own random numbers.

The limit at large L comes from the *full fit*, which fits all the sizes with a series of corrections that
starts at L^-w. An uncertain number, such as `p_c`, is an array of *variants*: its value in the data, under
each systematic error, and in each bootstrap resampling.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, tee
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.config.settings import FEWEST_SIZES, Sampling, Scale
from sccperc.lattices import Model
from sccperc.lattices.model import Box
from sccperc.methods.context import UPPER_DIMENSION, WRAPPINGS, Context, Nu, Regime
from sccperc.methods.fast import winding, winding_fits
from sccperc.methods.fast.winding import (
    BATCH_UNITS,
    AtOneP,
    InLanes,
    Winding,
    WindingCurves,
    moments_of,
    reason_against_lanes,
    shortest_block,
    vectors_in_block,
)
from sccperc.methods.fast.winding_fits import WindingFit
from sccperc.methods.fitting import (
    ALL_SIZES,
    full_fit,
    matching_roots_curve,
    present,
    reconciled,
    universal_fit,
)
from sccperc.methods.paper.cluster_sizes import Clusters
from sccperc.methods.paper.wrapping import Histograms, Thresholds, by_wrapping, read_counts, wrapping_at
from sccperc.sampling.experiment import Columns, Task, list_column, power_of_two_below, sample_point
from sccperc.sampling.samples import Streams
from sccperc.statistics.bootstrap import DATA, Sums, most_precise
from sccperc.statistics.curves import SLOW_W, BySize, Curve
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.reweighting import centre_of

if TYPE_CHECKING:
    from sccperc.kernels.clusters import Samples
    from sccperc.sampling.by_search import TorusSearch
    from sccperc.sampling.in_lanes import Vectors


# ----- The samples, and their sums -----

# What a block counts: all its samples, those with a path, those that span the first axis, the spanned axes of
# all its samples, the samples that span any axis, and those that span every axis.
SPANNING_COUNTS = ("samples", "path", "h", "one", "any", "both")


class BoxThresholds(Thresholds):
    """The experiment that occupies a box's units in a random order, and notes when the box is first crossed.

    Its table has a row for each sample. The column `m_<axis>` is the m at which a strong cluster first spans
    that axis, and `m_path` is the m at which the sample first has a path.
    """

    spaces = ("box",)
    nanoseconds_per_bond = 160.0
    bytes_per_bond = 160
    small_lattice_cost = 0.0

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return super().columns(model) | {"m_path": pa.int32()}

    def searches(self, task: Task) -> list[Any]:
        return [BoxSearch(task.model, task.size)]

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        return by_wrapping(m) | {"path": read_counts(table, ["path"], n_units), "h": m[:1]}

    def sample_factor(self, model: Model) -> int:
        return 1


class BoxClusters(Clusters):
    """The experiment that measures the sizes of a box's strong clusters at a fixed p.

    Its columns keep the names that they have on a torus, so `wraps_<axis>` says whether a cluster spans that
    axis.
    """

    spaces = ("box",)
    nanoseconds_per_bond = 28.0
    bytes_per_bond = 180

    def search(self, task: Task) -> Any:
        return BoxSearch(task.model, task.size)


class BoxSearch:
    """Finds the m at which a box first spans, or the sizes of its clusters, one sample at a time."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.spanning import Arcs

        self.model = model
        self.size = size
        self.box = Arcs(**vars(Box.of(model, size)))
        self._keys = np.empty(len(self.box.heads), np.int32)
        self._work = np.zeros((4, model.n_sites(size) + 1), np.int32)

    @cached_property
    def _torus(self) -> "TorusSearch":
        """The object that finds cluster sizes on a torus, which is used here to find those of the box.

        A box's samples are stored as tori in which the bonds across the edges have no arcs. So the clusters
        of such a torus are those of the box.
        """
        from sccperc.sampling.by_search import search_for

        return search_for(self.model, self.size)

    def _first_spanning(self, ranks: np.ndarray, arrows: np.ndarray, top: int) -> np.ndarray:
        """Return how far each sample must be filled to span each axis, and to have a path.

        Units are occupied in the order of their numbers in `ranks`, which is [sample, unit]. The result has a
        row for each sample, with a column for each axis and a last one for the path. Each entry is the least
        rank that must be occupied, or `top` + 1 if the ranks up to `top` are not enough.
        """
        from sccperc.kernels.spanning import find_spanning

        found = np.empty((len(ranks), self.model.dimension + 1), np.int32)
        find_spanning(self.box, ranks, arrows, top, self._keys, self._work, found)
        return found

    def thresholds(self, samples: "Samples") -> np.ndarray:
        """Return the m at which each sample first spans each axis, and the m at which it first has a path.

        The result has a row for each sample, with a column for each axis and a last one for the path. M + 1
        stands for never.
        """
        from sccperc.kernels.sweep import shuffle_ranks

        ranks = np.empty(samples.keys.shape, np.int32)
        shuffle_ranks(samples.salts, ranks)
        return self._first_spanning(ranks, samples.arrows, self.model.n_units(self.size))

    def clusters(self, samples: "Samples", p: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a table of each sample's strong clusters at p, and a histogram of their sizes.

        The table has a row for each sample. Its four columns are the largest cluster's size, the sum of the
        squared sizes, an integer with a bit set for each axis that is spanned, and m. The histogram covers
        all the samples, and counts the sites whose cluster's size is in each bin.
        """
        from sccperc.kernels.clusters import WRAPS
        from sccperc.kernels.keys import mark_occupied, occupation_limit

        filled = np.empty(samples.keys.shape, bool)
        ties = np.empty(samples.keys.shape[1], np.int32)
        for keys, salt, row in zip(samples.keys.copy(), samples.salts, filled, strict=True):
            mark_occupied(keys, salt, occupation_limit(p), ties, row)
        # The occupied units get rank 0, and the others rank 1.
        spans = self._first_spanning((~filled).astype(np.int32), samples.arrows, 0)[:, :-1] == 0
        rows, histogram = self._torus.clusters(samples, p)
        rows[:, WRAPS] = spans @ (1 << np.arange(self.model.dimension))
        return rows, histogram


class Spanning(InLanes):
    """The experiment that counts, at a fixed p, the samples that span and those that have a path.

    Its table has a row for each block, with a column for each of SPANNING_COUNTS and one for their moments.

    In two dimensions each block also runs the `winding` experiment, which counts the samples in which a
    directed cycle goes round the torus that the box is cut from. The torus has the same p_c as the box, and
    gives it with a tenth of the error.
    """

    name = "spanning"
    version = 1
    spaces = ("box",)
    nanoseconds_per_bond = 0.55  # along one axis

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        own = {**dict.fromkeys(SPANNING_COUNTS, pa.int32()), "box_moments": pa.list_(pa.int32())}
        return own | (Winding().columns(model) if has_winding(model) else {})

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's row: the counts in the box, and those on the torus if `has_winding` allows."""
        if not has_winding(task.model):
            return self._in_the_box(task, blocks)
        on_torus = replace(task, model=task.model.closed, settings={"turn_every": 16})
        for_box, for_torus = tee(blocks)
        pairs = zip(self._in_the_box(task, for_box), Winding().measure(on_torus, for_torus), strict=True)
        return (spanning | winding for spanning, winding in pairs)

    def _in_the_box(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Flood each block's samples in the box, and yield their counts and moments."""
        from sccperc.sampling.in_lanes import LaneSampler

        model = task.model
        p = sample_point(task)
        n_units = model.n_units(task.size)
        n_vectors = vectors_in_block(task)
        batch_vectors = math.gcd(n_vectors, 8, power_of_two_below(BATCH_UNITS / n_units))
        sampler = LaneSampler(model, task.size, batch_vectors)
        box = BoxLanes(model, task.size, batch_vectors)
        # A sample's outcome has a bit for each axis and one for the path. weights[count, outcome] is
        # what such a sample adds to each of SPANNING_COUNTS.
        n_flags = model.dimension + 1
        *axes, path = np.arange(2**n_flags) >> np.arange(n_flags)[:, None] & 1
        weights = np.array([np.ones_like(path), path, axes[0], sum(axes), np.max(axes, 0), np.min(axes, 0)])
        for streams in blocks:
            sums = sampler.new_sums(n_flags)
            for batch in islice(sampler.batches(streams, p), n_vectors // batch_vectors):
                sampler.add(batch, box.spans(batch), centre_of(n_units, p), sums)
            powers = (weights @ sums).T
            yield {
                **dict(zip(SPANNING_COUNTS, powers[0, :, None].astype(np.int32), strict=True)),
                "box_moments": list_column(moments_of(powers, n_units, p)),
            }

    def concerns(self, model: Model) -> bool:
        return model.space == "box"

    def skip_reason(self, model: Model) -> str | None:
        return reason_against_lanes(model)

    def stand_in(self, scale: Scale) -> Sampling | None:
        """Return the sizes and numbers of samples to use when the config does not list this experiment.

        `scale` is the config's list of those for each experiment. This takes the sizes of its `winding`
        experiment and adds more, since a box has larger finite-size corrections than a torus. If it has no
        `winding`, the result is None and no samples are taken.
        """
        winding = scale.sampling(Winding.name)
        if winding is None or not winding.samples:
            return None
        samples = winding.samples
        counts = samples if isinstance(samples, Mapping) else dict.fromkeys(winding.sizes or (), samples)
        sizes = sorted(winding.sizes or counts)
        if not sizes:
            return None
        sizes = sorted({*sizes, *(2 * size for size in sizes[:-1]), *(3 * size for size in sizes[-2:-1])})
        most = min(counts.values())
        return Sampling(samples={size: max(1, most * 32**2 // max(size, 32) ** 2) for size in sizes})

    def block_length(self, task: Task) -> int:
        """Return the number of samples in a block. It is fewer than on a torus, since a box costs more."""
        return max(super().block_length(task) // 8, shortest_block(task.model))

    def flood_seconds(self, task: Task) -> float:
        slowdown = max(1, task.size / 16) ** 0.75
        return 1e-9 * self.nanoseconds_per_bond * task.model.dimension * slowdown


def has_winding(model: Model) -> bool:
    """Tell whether the `winding` experiment, which seeks cycles round a torus, can run on the box's torus."""
    return Winding().why_not(model.closed) is None


class BoxLanes:
    """Finds which samples of a box span or have a path, by flooding 512 of them at once."""

    def __init__(self, model: Model, size: int, n_vectors: int) -> None:
        from sccperc.kernels.lanes import new_lanes
        from sccperc.kernels.spanning import Arcs

        self.model = model
        self.box = Arcs(**vars(Box.of(model, size)))
        self._open_arcs = new_lanes(n_vectors, len(self.box.heads))
        self._work = (*new_lanes(2, model.n_sites(size)), np.empty(model.n_sites(size), np.uint8))

    def spans(self, batch: "Vectors") -> np.ndarray:
        """Return a bit for each sample of a batch and each question, as an array [question, vector, word].

        There is a question for each axis, "is it spanned?", and a last one, "is there a path?". A vector's
        512 bits are stored as eight 64-bit words.
        """
        from sccperc.kernels.lanes import WORDS, new_lanes
        from sccperc.kernels.spanning import find_spanning_lanes

        box = self.box
        open_arcs = self._open_arcs
        if batch.arrows[0].size == WORDS:  # fixed arrows: the box lists only arcs that exist
            open_arcs[...] = batch.arrows[0, 0, 0]
        else:
            open_arcs[...] = batch.arrows[:, box.sides, box.bonds]
        # An open arc needs its bond occupied, or its two sites. In other kinds of percolation, the arrows
        # already say which arcs are open.
        units_per_arc = {"bond": 1, "site": 2}.get(self.model.percolation, 0)
        for units in box.units.T[:units_per_arc]:
            open_arcs &= batch.units.take(units, axis=1)
        spans = new_lanes(self.model.dimension + 1, len(open_arcs))
        find_spanning_lanes(box, open_arcs, *self._work, spans)
        return spans


# ----- The estimates -----


def spanning_curves(sums: Sequence[Sums], regime: Regime, context: Context) -> list[WindingCurves]:
    """Return the five probabilities at each size as polynomials in p, from the totals of `Spanning`.

    They are named `any`, `both`, `one`, `h` and `up`. The last is R_path, under the name that the fits which
    are shared with the torus look for.
    """
    return winding.curves_of({of_size.size: _runs(of_size, regime, context) for of_size in sums})


def _runs(sums: Sums, regime: Regime, context: Context) -> list[AtOneP]:
    """Return one size's five probabilities as polynomials in p, with a set for each p that was sampled."""
    n_units = context.model.n_units(sums.size)
    counts = {name: (name,) for name in SPANNING_COUNTS}
    runs = []
    for p, moments, no_directions in winding.moments_by_p(sums, counts, "box_moments", [], context):
        samples = moments.pop("samples")
        moments["up"] = moments.pop("path")
        moments["one"] = moments["one"] / context.model.dimension
        means = {name: winding.mean_moments(of_name, samples) for name, of_name in moments.items()}
        polynomials = winding.as_polynomials(means, n_units, p, regime, context)
        runs.append(AtOneP(p, int(samples[DATA, 0]), n_units, polynomials, no_directions))
    return runs


def threshold(
    sums: Sequence[Sums], curves: Sequence[WindingCurves], regime: Regime, nu: Nu, context: Context
) -> WindingFit:
    """Return the fit of p_c, which is empty if the samples give none.

    If the samples include the torus, p_c comes from the cycles that go round it. Otherwise it is the limit of
    the p at which the curves R_path(p) of different sizes cross.
    """
    context.log.note("The box is open. A strong cluster spans an axis if it touches both of its faces.")
    if has_winding(context.model):
        on_torus = replace(context, lattice=replace(context.lattice, model=context.model.closed))
        torus_curves = winding.winding_curves(sums, regime, on_torus)
        if torus_curves:
            context.log.note("The winding p_c is that of the torus from which the box is cut.")
        return winding_fits.threshold(torus_curves, regime, nu, on_torus)

    can_cross = regime.has_threshold_to_find and context.model.topology.is_one_piece
    if not (can_cross and any(of_size.is_movable for of_size in curves)):
        return WindingFit()
    roots = winding_fits.crossing_roots(curves, context)
    if roots is None:
        return WindingFit()
    return WindingFit(full_fit("p_c", ["spanning"], matching_roots_curve(roots, nu, context), context))


def critical_probabilities(
    curves: Sequence[WindingCurves],
    histograms: Sequence[Histograms],
    p_c: np.ndarray,
    nu: Nu,
    context: Context,
) -> list[Estimate]:
    """Return estimates of the five probabilities at p_c, in the limit of large L.

    `curves`, from the experiment `Spanning`, give all five. `histograms`, of the m that `BoxThresholds`
    records, give a second estimate of R_path and of R_h. For those two, the more precise estimate is repeated
    under the method name `best`.
    """
    if context.model.dimension >= UPPER_DIMENSION:
        return []
    # Probabilities with no slope in p cannot carry the error of p_c, so they are used only if it has none.
    movable = [of_size for of_size in curves if of_size.is_movable or np.ptp(p_c) == 0]
    at_p_c = {of_size.size: of_size.at(p_c) for of_size in movable}

    def from_spanning(quantity: str, name: str) -> Estimate | None:
        points = {size: by_name[name] for size, by_name in at_p_c.items() if by_name}
        return _limit(quantity, "spanning", points, nu, context)

    def from_thresholds(quantity: str, kind: str) -> Estimate | None:
        return _limit(quantity, ALL_SIZES, wrapping_at(p_c, kind, histograms), nu, context)

    path = present(from_spanning("R_path", "up"))
    first_axis = present(from_spanning("R_h", "h"))
    three = present(*(from_spanning(f"R_{kind}", kind) for kind in WRAPPINGS))
    path += present(from_thresholds("R_path", "path"))
    first_axis += present(from_thresholds("R_h", "h"))
    if nu.is_planar and (three or path or first_axis):
        context.log.note("The limits for paths and for ordinary clusters assume a leading correction of 1/L.")

    rows = reconciled(three) if context.model.dimension == 2 else three
    for by_method in (path, first_axis):
        rows += by_method
        rows += most_precise([[row] for row in by_method])
    return rows


def _limit(quantity: str, method: str, points: BySize, nu: Nu, context: Context) -> Estimate | None:
    """Return the limit of one probability from its values at each size, or None if there are too few sizes.

    The box's effective width differs from L by a fraction of a bond, which changes a probability by a term in
    1/L. So the leading correction L^-w has w <= 1. In ordinary percolation in the plane no correction is
    slower than that (Ziff, Phys. Rev. Lett. 69, 2670), so there w = 1.

    Undirected lattices are ordinary percolation, and a directed path crosses a box as an ordinary cluster
    does. The other cases concern strong clusters. If few bonds are one-way these look like ordinary clusters
    until L is large, so their fit allows for that slow change.
    """
    if len(points) < FEWEST_SIZES:
        return None
    if quantity != "R_path" and not context.model.is_undirected:
        return universal_fit(quantity, [method], Curve.of(points, w=SLOW_W), context)
    w = (1.0, 1.0) if nu.is_planar else SLOW_W
    return full_fit(quantity, [method], Curve.of(points, w=w), context)
