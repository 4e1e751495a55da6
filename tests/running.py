"""Drives the real workflow and commands in a folder of their own."""

import hashlib
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import yaml

from sccperc.cli.folders import starter_files
from sccperc.config.loading import merge, plain_tree, read_yaml
from sccperc.run.launch import Run, start_run
from sccperc.run.plan import Plan, make_plan
from sccperc.run.receipts import find_receipts, run_job
from sccperc.run.selection import SumsRecord, choose_blocks, current_sums, left_out_of_pool
from sccperc.run.settings import validate
from sccperc.store.blocks import Series, series_of

ROOT = Path(__file__).resolve().parents[1]
SCCPERC = [sys.executable, "-c", "from sccperc.cli import main; main()"]


def config_tree(*changes: dict) -> dict:
    """The default config with changes merged over it."""
    tree = read_yaml(ROOT / "config.yaml")
    for change in changes:
        tree = merge(tree, plain_tree(change))
    return tree


def plan_for(*changes: dict) -> Plan:
    return make_plan(validate(config_tree(*changes)))


def simulate(plan: Plan) -> Plan:
    """What the simulation jobs do, without the seconds that Snakemake takes to start."""
    for name, receipt in find_receipts(plan)[0].items():
        run_job(plan.store, plan.jobs[name].requests, receipt)
    return plan


def run_stages(*changes: dict, rules: list[str] | None = None) -> Run:
    """The scripts of these rules, or of all after `simulate`, in this process."""
    run, _ = start_run(config_tree(*changes))
    for rule, *wildcards in (stage.split("/", 1) for stage in (*run.folders, "publish")):
        if rules is None or rule in rules:
            runpy.run_path(str(ROOT / "scripts" / f"{rule}.py"))["main"](run, *wildcards)
    return run


def shard_states(store: Path) -> dict[str, tuple]:
    """Differs if a shard has been written again, even with the same bytes."""
    return {
        str(path.relative_to(store)): (hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_mtime_ns)
        for path in store.rglob("*")
        if path.suffix in (".parquet", ".json")
    }


def checksums(folder: Path) -> dict[str, str]:
    return {
        str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file()
    }


def stop_and_wait(command: list[str], is_busy: Callable[[list], bool], how: signal.Signals) -> None:
    """Signals the command alone, once its descendants are busy. All that it has started must then end."""

    def left():
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.NoSuchProcess, ProcessLookupError):
                if os.getsid(process.pid) == run.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, start_new_session=True, **quiet) as run:
        try:
            while not is_busy([process for process in left() if process.pid != run.pid]):
                assert run.poll() is None
                time.sleep(0.05)
            run.send_signal(how)
            deadline = time.monotonic() + 45
            while left() and time.monotonic() < deadline:
                time.sleep(0.05)
            assert not [process.cmdline() for process in left()]
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(run.pid, signal.SIGKILL)


_OWN_RULES = """
onstart:
    print("The user's onstart")

rule copy:
    input: "results/trial/estimates.csv"
    output: "copy.csv"
    shell: "cp {input:q} {output:q}"

rule tabled:
    input: "results/trial/tables"
    output: "tabled.csv"
    shell: "cp {input:q}/thresholds.csv {output:q}"

rule plotted:
    input: Path("results/trial/figures/mine/wrapping.csv").absolute()
    output: "plotted.csv"
    run: Path(output[0]).write_bytes(Path(input[0]).read_bytes())
"""


def own_snakefile(folder: Path) -> Path:
    """The Snakefile from `sccperc init`, with a handler and rules that read the study `trial` of `mine`."""
    path = folder / "Snakefile"
    path.write_text(starter_files()["Snakefile"].decode() + _OWN_RULES)
    shutil.copytree(ROOT / "profiles", folder / "profiles", dirs_exist_ok=True)
    return path


@dataclass
class Project:
    folder: Path
    snakefile: Path = ROOT / "Snakefile"

    @property
    def store(self) -> Path:
        return self.folder / "results" / "shards"

    def configure(self, *changes: dict) -> None:
        (self.folder / "config.yaml").write_text(yaml.safe_dump(config_tree(*changes), sort_keys=False))

    def copy_to(self, folder: Path) -> "Project":
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        return Project(folder, self.snakefile)

    def command(self, *arguments: str, cores: int = 2) -> list[str]:
        return [sys.executable, "-m", "snakemake", "-s", str(self.snakefile), f"--cores={cores}", *arguments]

    def snakemake(self, *arguments: str, cores: int = 2, succeeds: bool = True) -> str:
        return self.run(self.command(*arguments, cores=cores), succeeds=succeeds)

    def sccperc(self, *arguments: str, succeeds: bool = True) -> str:
        """With long lines joined up again, since where they fold depends on the folder's path."""
        return self.run([*SCCPERC, *arguments], succeeds=succeeds).replace("\n    ", " ")

    def run(self, command: list[str], *, succeeds: bool = True, **environment: str) -> str:
        """Everything that the command printed."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        assert (done.returncode == 0) == succeeds, done.stdout
        assert "Traceback" not in done.stdout, done.stdout
        return done.stdout


def samples_in(plan: Plan, name: str, experiment: str) -> list[Series]:
    """The rows that the rule `sums` would add up."""
    system = plan.systems[name]
    blocks = choose_blocks(plan, system, experiment, plan.scan_pool(), require=plan.config.simulate)
    return series_of(blocks, system.requests_for(experiment)[0].experiment.schema(system.model))


def notes_on(plan: Plan, name: str) -> list[str]:
    """What the page would say of a lattice's samples."""
    record = SumsRecord()
    current_sums(plan, name, record)
    return left_out_of_pool(plan.systems[name], plan.scan_pool()) + record.notes
