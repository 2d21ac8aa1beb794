"""The manual's links lead somewhere, and the guides do what they say."""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from tests.integration.rig import eventually, free_ports
from tests.scenes import REPOSITORY

PAGES = sorted([*REPOSITORY.glob("*.md"), *REPOSITORY.glob("docs/*.md")])


def anchors_of(page):
    """Return the headings as GitHub turns them into anchors."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def shows(output, expected):
    """Tell whether the expected lines come in their order. Only a count must be that number."""

    def blurred(text):
        lines = (" ".join(line.split()) for line in text.splitlines())
        return [line if line.startswith("Inside") else re.sub(r"\d+", "0", line) for line in lines]

    remaining = iter(blurred(output))
    return all(line in remaining for line in blurred(expected))


class Shell(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def start(self, command):
        """Start a command in a process group of its own, and return it with its output's file."""
        log = self.folder / f"output-{len(list(self.folder.glob('output-*')))}"
        with log.open("w") as file:
            process = subprocess.Popen(
                ["bash", "-c", command],
                cwd=self.folder,
                env=os.environ | {"PATH": self.path},
                stdout=file,
                stderr=file,
                process_group=0,
            )
        self.callback(self.end, process)
        return process, log

    def end(self, process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def expect(self, command, expected):
        """Run a command until it has printed this. One that ends without is tried again."""

        def attempt():
            process, log = self.start(command)
            eventually(
                lambda: (
                    process.poll() is not None or (expected and shows(log.read_text(), expected))
                )
            )
            with suppress(subprocess.TimeoutExpired):
                process.wait(3)
            self.end(process)
            print(f"$ {command}", log.read_text(), sep="\n")
            return shows(log.read_text(), expected)

        eventually(attempt, patience=30, pause=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("page", "file_names", "command_count", "port"),
    [
        ("guide.md", ["hall.toml", "walk.py", "guard.py"], 6, 20_000),
        ("occupancy.md", ["office.toml", "drill.py", "muster.py"], 11, 29_000),
    ],
)
def test_the_commands_of_a_guide_print_what_it_shows(
    tmp_path, page, file_names, command_count, port
):
    guide = (REPOSITORY / "docs" / page).read_text()
    files = re.findall(r"as\s`(\S+)`:\n\n```\w+\n(.*?)```", guide, re.S)
    assert [name for name, _ in files] == file_names
    for name, text in files:
        (tmp_path / name).write_text(text)

    sessions = "".join(re.findall(r"```console\n(.*?)```", guide, re.S))
    commands = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", sessions, re.M)
    assert len(commands) == command_count
    with Shell(tmp_path) as shell:
        for command, expected in commands:
            if command.startswith("zonoveil init"):
                command += f" --port {free_ports(6, port)}"
            command = command.replace("zonoveil up site", "zonoveil up site --listen=127.0.0.1:0")
            if command.endswith("&"):
                shell.start(command.removesuffix("&"))
            else:
                shell.expect(command, expected)
