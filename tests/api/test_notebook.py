"""In a real Jupyter kernel."""

import pytest
from jupyter_client.manager import run_kernel

pytestmark = pytest.mark.slow

CELL = """
import time, sccperc, sccperc.store.progress
sccperc.store.progress._PATIENCE_SECONDS = 0.01
factor = 2
def mine(sample):
    return {"reach": factor * len(sample.out_component(0))}
result = sccperc.analyse(sccperc.simulate("manhattan", mine, sizes=[4, 6, 8], samples=100, cores=2))
display(result, result.plot("reach"))
"""


def test_a_notebooks_function_runs_on_two_cores_with_a_bar_a_table_and_a_picture(project):
    messages = []
    with run_kernel() as client:
        reply = client.execute_interactive(CELL, output_hook=messages.append, timeout=600)
    assert reply["content"]["status"] == "ok", reply["content"]
    printed = "".join(message["content"].get("text", "") for message in messages)
    assert "Sampling manhattan" in printed
    assert " left" in printed
    table, picture = (
        message["content"]["data"] for message in messages if message["msg_type"] == "display_data"
    )
    assert "<td>reach</td>" in table["text/html"]
    assert "image/png" in picture
