import errno
import json
import os
import resource
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from running import notes_on, plan_for, samples_in, shard_states, simulate
from scipy.sparse import csr_array

from sccperc.errors import UserError
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.run.receipts import check_store, find_receipts
from sccperc.run.selection import current_sums
from sccperc.store import blocks as batches
from sccperc.store import shards
from sccperc.store.shards import DamagedShard, open_shard, verify
from sccperc.store.workers import sample_blocks

pytestmark = pytest.mark.usefixtures("project")
SIZES = [16, 24, 32]


def small(blocks=32, experiment="thresholds", sizes=SIZES, **changes):
    """A plan of one experiment on Manhattan, with this many blocks at each size."""
    base = {"scale": "smoke", "only": "manhattan", "lattices": {"manhattan": {"experiments": [experiment]}}}
    sized = {"scales": {"smoke": {experiment: {"sizes": sizes}}}}
    if experiment == "dual_growth":  # it needs a drift
        base["lattices"]["manhattan"]["orientation"] = {"rule": "forward", "two_way": 0.6}
        sized["scales"]["smoke"][experiment] |= {"cutoff": 64, "samples": 1}
    if experiment == "spanning":
        base["lattices"]["manhattan"]["boundary"] = "open"
    if experiment in ("arms", "spanning"):
        sized["scales"]["smoke"][experiment] |= {"samples": 1}
    samples = {request.task.size: blocks * request.block_length for request in plan_for(base, sized).requests}
    return plan_for(base, sized, {"scales": {"smoke": {experiment: {"samples": samples}}}}, changes)


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    """The store does not care how long a block is."""
    for experiment in EXPERIMENTS.values():
        monkeypatch.setattr(
            type(experiment),
            "block_length",
            lambda self, task: 2048 if self.name in ("winding", "arms", "spanning") else 4,
        )


def read(plan, experiment="thresholds"):
    """Everything that the analysis would see."""
    return [
        [(b.table.to_pydict(), b.first_block, b.block_samples.tolist(), b.p) for b in series.read()]
        for series in samples_in(plan, "manhattan", experiment)
    ]


def sums(plan, experiment):
    """The bits of all that the estimators read."""
    return [
        [csr_array(series.total(name)).toarray().tobytes() for name in series.names]
        for series in current_sums(plan, "manhattan")[experiment]
    ]


def samples(plan, experiment="thresholds"):
    return [series.n_samples for series in samples_in(plan, "manhattan", experiment)]


def first_shard(plan):
    return min(plan.store.rglob("*.parquet"))


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_a_topped_up_store_reads_as_a_fresh_one_and_as_the_sampler_gave_it(experiment, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_VALUES", 500 if experiment == "clusters" else 28)
    sizes = [32] if experiment.endswith("growth") else [8, *SIZES] if experiment == "arms" else SIZES
    smaller = simulate(small(33, experiment, sizes))
    before, states = read(smaller, experiment), shard_states(smaller.store)
    with monkeypatch.context() as patch:
        patch.setattr(shards, "_ROW_GROUP_BYTES", 3000)
        larger = simulate(small(45, experiment, sizes))
    fresh = simulate(small(45, experiment, sizes, results="fresh"))

    after = shard_states(larger.store)
    assert states.items() <= after.items()
    assert {name.rpartition("/")[2] for name in after.keys() - states.keys()} == {
        "blocks-0000033-0000044.parquet"
    }
    assert read(larger, experiment) == read(fresh, experiment)
    assert sums(larger, experiment) == sums(fresh, experiment)
    assert read(small(33, experiment, sizes, results="fresh"), experiment) == before
    assert check_store(larger) == (2 * len(sizes), [])

    request = larger.requests[0]
    series = samples_in(larger, "manhattan", experiment)[0]
    stored = pa.concat_tables(batch.table for batch in series.read())
    assert stored.equals(pa.concat_tables(request.experiment.sample(request.task, range(45))))
    lengths = np.concatenate([batch.block_samples for batch in series.read()])
    assert lengths.tolist() == [request.block_length] * 45


@pytest.mark.parametrize("workers", [0, 1])
def test_the_loop_gives_just_the_blocks_asked_for_and_reports_only_new_work(workers):
    def rows(found, request):
        (series,) = batches.series_of(found, request.experiment.schema(request.task.model))
        return pa.concat_tables(batch.table for batch in series.read()).drop_columns("block")

    plan = small()
    whole = plan.requests[0]
    wanted = whole.only(range(3, 20))
    sample_blocks([whole.only(range(8))], plan.store)
    reports = []
    stored, nothing = sample_blocks(
        [wanted, whole.only(range(0))],
        plan.store,
        workers=workers,
        progress=lambda *pair: reports.append(pair),
    )
    (in_memory,) = sample_blocks([wanted], workers=workers)

    assert [shard.header.blocks for shard in stored] == [range(3, 8), range(8, 20)]
    assert nothing == []
    assert reports[-1] == pytest.approx((12 * whole.block_seconds,) * 2)
    direct = pa.concat_tables(whole.task.sample(wanted.blocks)).drop_columns("block")
    assert rows(stored, whole) == rows(in_memory, whole) == direct


def test_two_workers_on_one_shard_leave_one_good_file(monkeypatch):
    plan, together = small(), Barrier(2, timeout=60)
    write = shards.write_atomically
    monkeypatch.setattr(shards, "write_atomically", lambda *args, **kw: (together.wait(), write(*args, **kw)))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: sample_blocks(plan.requests[:1], plan.store)[0], range(2))
    assert first == second
    assert [path for path in plan.store.rglob("*") if path.is_file()] == [verify(first[0]).path]


def test_a_write_that_stops_half_way_leaves_nothing():
    plan = small()
    simulate(small(results="to load the kernels"))
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(UserError, match=r"Cannot write .*Make room"):
            simulate(plan)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert not [path for path in plan.results.rglob("*") if path.is_file()]


def test_a_full_disk_that_shows_only_on_sync_leaves_nothing(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UserError, match="No space left"):
        simulate(plan := small())
    assert not [path for path in plan.results.rglob("*") if path.is_file()]


def test_a_change_to_any_byte_is_caught():
    path = first_shard(simulate(small()))
    sound = path.read_bytes()
    for position in range(0, len(sound), 3):
        path.write_bytes(sound[:position] + bytes([sound[position] ^ 1]) + sound[position + 1 :])
        with pytest.raises(DamagedShard):
            verify(open_shard(path))


def flip(path):
    data = bytearray(path.read_bytes())
    data[100] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "cut": lambda path: os.truncate(path, 300),
    "empty": lambda path: os.truncate(path, 0),
    "flipped": flip,
    "misplaced": lambda path: shutil.copy(max(path.parents[1].rglob("*.parquet")), path),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_shard_is_named_set_aside_and_made_again(damage, caplog):
    plan = simulate(small())
    before, path = read(plan), first_shard(plan)
    assert find_receipts(plan)[1] == []
    DAMAGE[damage](path)
    os.utime(path)
    assert str(path) in find_receipts(plan)[1][0]
    assert read(simulate(plan)) == before
    assert str(path) in caplog.text
    assert path.with_name(f"{path.name}.damaged1").exists()


def test_damage_that_the_audit_misses_never_reaches_an_estimate():
    plan = simulate(small(sizes=[8, *SIZES]))
    flip(path := first_shard(plan))
    partial = current_sums(small(sizes=[8, *SIZES], simulate=False), "manhattan")
    assert [series.size for series in partial["thresholds"]] == [8, 24, 32]
    assert str(path) in notes_on(small(sizes=[8, *SIZES], simulate=False), "manhattan")[0]
    with pytest.raises(UserError, match="L = 16 lacks 128 samples"):
        read(plan)
    assert "is missing" in find_receipts(plan)[1][0]


def test_verify_names_a_damaged_shard_and_withdraws_its_receipt():
    plan = simulate(small())
    flip(path := first_shard(plan))
    n_checked, (fault,) = check_store(plan)
    assert n_checked == 3
    assert str(path) in fault
    assert not any(receipt.exists() for receipt in find_receipts(plan)[0].values())


def test_a_newer_format_is_refused_and_left_alone():
    plan = simulate(small())
    path = first_shard(plan)
    pq.write_table(
        pa.table({"new": [1]}).replace_schema_metadata({"sccperc": json.dumps({"format": 2})}), path
    )
    states = shard_states(plan.store)
    for attempt in (find_receipts, simulate, read, lambda _: read(small(results="ours", pool=["results"]))):
        with pytest.raises(UserError, match=r"has format 2.*Upgrade sccperc"):
            attempt(plan)
    assert shard_states(plan.store) == states


def test_the_pool_adds_other_seeds_and_versions_and_counts_each_block_once(monkeypatch):
    own = read(simulate(small()))
    simulate(small(40, results="same seed"))
    simulate(small(results="other seed", seed=2))
    shutil.copytree("other seed", "copy")
    with monkeypatch.context() as patch:
        patch.setattr(type(EXPERIMENTS["thresholds"]), "board_version", 0)
        simulate(small(results="older"))

    assert read(small(pool=["results"])) == own
    assert read(small(pool=["same seed"])) == read(small(40, results="same seed"))
    pooled = small(pool=["same seed", "other seed", "copy", "older", "."])
    assert samples(pooled) == [4 * (40 + 32 + 32)] * 3
    for series in samples_in(pooled, "manhattan", "thresholds"):
        blocks = np.concatenate([batch.table["block"] for batch in series.read()])
        assert blocks.tolist() == np.repeat(range(104), 4).tolist()


def test_the_pool_follows_links_even_round_a_loop(project):
    simulate(small())
    scratch = simulate(small(results="scratch", seed=2)).store.resolve()
    (theirs := project.folder / "theirs").mkdir()
    (theirs / "shards").symlink_to(scratch)
    (scratch / "back").symlink_to(theirs)
    (theirs / "gone.parquet").symlink_to("nowhere")
    assert samples(small(pool=["theirs"])) == [256] * 3


def test_a_failing_disk_does_not_pass_for_a_damaged_shard(monkeypatch):
    def stale(path):
        raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))

    states = shard_states((plan := simulate(small())).store)
    monkeypatch.setattr(pq, "ParquetFile", stale)
    with pytest.raises(UserError, match="Check the disk"):
        simulate(plan)
    assert shard_states(plan.store) == states


def test_pooled_samples_keep_their_own_p_and_size():
    simulate(small(experiment="clusters"))
    simulate(small(32, "clusters", [8, 12, 16], results="theirs", lattices={"manhattan": {"sample_at": 0.7}}))
    found = read(small(experiment="clusters", pool=["theirs"]), "clusters")
    assert [[batch[3] for batch in series] for series in found] == [
        [0.7],
        [0.7],
        [0.6971571, 0.7],
        [0.6971571],
        [0.6971571],
    ]


def test_a_damaged_pooled_shard_is_listed_and_not_touched():
    simulate(small())
    theirs = simulate(small(results="theirs", seed=2))
    flip(path := first_shard(theirs))
    states, plan = shard_states(theirs.store), small(pool=["theirs"])
    assert samples(plan) == [128, 256, 256]
    assert str(path) in notes_on(plan, "manhattan")[0]
    assert shard_states(theirs.store) == states


def test_an_unfinished_run_is_analysed_as_far_as_it_goes():
    simulate(small())
    plan = small(50, sizes=[*SIZES, 64], simulate=False)
    found = current_sums(plan, "manhattan")
    assert [series.size for series in found["thresholds"]] == SIZES
    assert "manhattan thresholds at L = 16 has 128 of its 200 planned samples." in notes_on(plan, "manhattan")
    too_early = current_sums(small(sizes=[16, 64, 128], simulate=False), "manhattan")
    assert [series.size for series in too_early["thresholds"]] == [16]


def test_a_preview_counts_the_pooled_samples_as_done():
    simulate(small())
    preview = small(50, simulate=False, results="preview", pool=["results/shards"])
    assert "manhattan thresholds at L = 16 has 128 of its 200 planned samples." in notes_on(
        preview, "manhattan"
    )


def test_the_pilot_is_stored_and_its_value_is_in_the_metadata(monkeypatch):
    piloted = {"lattices": {"manhattan": {"sample_at": None}}}
    plan = simulate(small(32, "clusters", **piloted))
    (record,) = plan.store.rglob("*.json")
    assert "pilot" in first_shard(plan).parent.name
    monkeypatch.setattr("sccperc.run.pilots.find_sample_point", None)
    simulate(small(40, "clusters", **piloted))
    assert {open_shard(path).header.p for path in plan.store.rglob("*.parquet")} == {
        json.loads(record.read_text())["p"]
    }


def test_a_size_with_too_few_blocks_for_an_error_bar_is_left_out():
    simulate(small())
    plan = small(sizes=[*SIZES, 64], simulate=False)
    sample_blocks([plan.requests[-1].only(range(3))], plan.store)
    found = current_sums(plan, "manhattan")
    assert [series.size for series in found["thresholds"]] == SIZES
    assert any("L = 64: its 3 blocks are too few" in note for note in notes_on(plan, "manhattan"))
