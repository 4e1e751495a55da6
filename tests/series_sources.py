"""Samples for the estimators' tests."""

from dataclasses import replace

from calibrate import short_run
from known_models import model

from sccperc.lattices import Lattice


def model_of(geometry, orientation):
    return model(orientation, geometry)


def simulate(model, *arguments, **settings):
    return short_run(Lattice("lattice", model), *arguments, **settings)


def pool(first, second):
    """One series after the other, as the store hands over pooled shards."""

    def read():
        yield from first.read()
        for batch in second.read():
            table = batch.table.set_column(0, "block", [batch.table["block"].to_numpy() + first.n_blocks])
            yield replace(batch, table=table, first_block=batch.first_block + first.n_blocks)

    blocks, samples = first.n_blocks + second.n_blocks, first.n_samples + second.n_samples
    return replace(first, n_blocks=blocks, n_samples=samples, read=read)
