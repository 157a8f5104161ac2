"""The examples run as they are. Each script checks its own result."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_a_script(tmp_path, monkeypatch, script):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # or cocotb's runner would take itself for a test
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_notebook_shows_its_plots_and_tables(tmp_path):
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    kinds = [kind for each in outputs for kind in each.data]
    assert (len(outputs), kinds.count("image/png"), kinds.count("text/html")) == (6, 3, 2)
    assert max(len(each.data["text/plain"]) for each in outputs) < 1000
