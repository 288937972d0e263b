"""Follows docs/tutorial.md as a reader would, and compares each command's output with the page's."""

import os
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/tutorial.md"
FILE_OR_CONSOLE = re.compile(
    r"^`([\w.]+)`\n\n```\w+\n(.*?)```|^```console\n(.*?)```", re.DOTALL | re.MULTILINE
)


def output_of(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    done = subprocess.run(
        ["bash", "-c", command], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    return done.stdout


def matches(shown, printed):
    lines = [r"(?:.*\n)*" if line == "..." else re.escape(line) + r" *\n" for line in shown.splitlines()]
    return re.fullmatch("".join(lines), printed) is not None


def test_the_tutorial_prints_what_it_shows(tmp_path):
    folder, commands = tmp_path, 0
    for name, content, console in FILE_OR_CONSOLE.findall(PAGE.read_text()):
        if name:
            (folder / name).write_text(content)
        for step in re.split(r"^\$ ", console, flags=re.MULTILINE)[1:]:
            command, shown = step.split("\n", 1)
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
                continue
            printed = output_of(command, folder)
            assert matches(shown, printed), f"{command} prints\n{printed}"
            commands += 1
    assert commands > 20 and (folder / "live/report.html").exists()
