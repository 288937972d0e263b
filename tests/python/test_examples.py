"""The examples and the manual's Python run, and pass mypy. The stubs agree with the module."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[2]
NOTEBOOK = ROOT / "examples/from-bars-to-daemon.ipynb"
PAGES = ["README.md", "examples/from-arch.md", "examples/from-cvxportfolio.md"]


def python_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def python(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs(page, tmp_path):
    assert python("-c", python_of(page), folder=tmp_path)


def test_the_readmes_example_has_at_most_ten_lines():
    assert len(python_of("README.md").splitlines()) <= 10


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert "order_id" in str(notebook.cells[-2].outputs)


def test_the_examples_pass_mypy(tmp_path):
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    (tmp_path / "notebook.py").write_text(
        "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    )
    for number, page in enumerate(PAGES):
        (tmp_path / f"page_{number}.py").write_text(python_of(page))
    assert "Success" in python("-m", "mypy", "--check-untyped-defs", ".", folder=tmp_path)


def test_the_stubs_agree_with_the_module(tmp_path):
    (tmp_path / "mypy.ini").write_text("[mypy]\nignore_missing_imports = true\n")
    arguments = ["-m", "mypy.stubtest", "--mypy-config-file", "mypy.ini", "rebalancerd._native"]
    assert "Success" in python(*arguments, folder=tmp_path)


def test_the_wheel_has_the_command(tmp_path):
    command = Path(sys.executable).with_name("rebalancerd")
    done = subprocess.run([command, "replay", "--out", "out"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "cannot read the settings" in done.stderr
