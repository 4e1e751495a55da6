"""Boards give the same samples whatever instructions a processor has, and compile for ARM."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SAMPLES = """
import hashlib
from known_models import DIODE, sample_table
digest = hashlib.sha256()
for experiment, size, p in (("thresholds", 40, None), ("clusters", 40, 0.99), ("hulls", 130, 0.999)):
    digest.update(repr(sample_table(DIODE, experiment, size, 1, p=p).to_pylist()).encode())
"""

# The code of a kernel that was compiled here, and not loaded, can be handed to another back end of LLVM.
FOR_ARM = """
import re
from llvmlite import binding
from sccperc.kernels.boards import clusters, hulls, thresholds
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
arm = binding.Target.from_triple("aarch64-unknown-linux-gnu").create_target_machine(opt=2)
for kernel in (thresholds.find_thresholds, clusters.measure_clusters, hulls.measure_hulls):
    (code,) = kernel.inspect_llvm().values()
    module = binding.parse_assembly(re.sub(r"(?m)^target .*", "", code))
    assert ".16b" in arm.emit_assembly(module), "no vector instruction of NEON"
"""

PLAINEST = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


def digest_under(settings, then=""):
    command = [sys.executable, "-c", SAMPLES + then + "print(digest.hexdigest())"]
    environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_plainest_processor_gives_the_same_samples_and_its_code_compiles_for_arm(tmp_path):
    assert digest_under(PLAINEST | {"NUMBA_CACHE_DIR": str(tmp_path)}, FOR_ARM) == digest_under({})


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs AVX2")
def test_avx2_gives_the_same_samples():
    assert digest_under({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}) == digest_under({})
