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
    """A host, which is a folder. Its `scp` copies into the folders of the hosts beside it."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        folder.mkdir(exist_ok=True)

    def save(self, name, text):
        (self.folder / name).write_text(text)

    def program(self, command):
        return ["bash", "-c", re.sub(r"^scp (.*) (\w+)\.example:$", r"cp \1 ../\2", command)]

    def start(self, command):
        """Start a command in a process group of its own, and return it with its output's file."""
        log = self.folder / f"output-{len(list(self.folder.glob('output-*')))}"
        with log.open("w") as file:
            process = subprocess.Popen(
                self.program(command),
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

    def run(self, command, expected):
        if command.endswith("&"):
            self.start(command.removesuffix("&"))
        else:
            self.expect(command, expected)


def read_guide(page):
    """Return its files by name, and its commands: each with its host, and what it prints."""
    guide = (REPOSITORY / "docs" / page).read_text()
    files = dict(re.findall(r"as\s`(\S+)`:\n\n```\w+\n(.*?)```", guide, re.S))
    sessions = "".join(re.findall(r"```console\n(.*?)```", guide, re.S))
    return files, re.findall(r"^(\w*)\$ (.*)\n((?:(?!\w*\$ ).*\n)*)", sessions, re.M)


@pytest.mark.long
@pytest.mark.parametrize(
    ("page", "file_names", "command_count", "port"),
    [
        ("guide.md", ["hall.toml", "walk.py", "guard.py"], 6, 20_000),
        ("occupancy.md", ["office.toml", "drill.py", "muster.py"], 11, 29_000),
        ("owners.md", ["hall.toml", "radios.py", "count.py"], 19, 30_000),
    ],
)
def test_the_commands_of_a_guide_print_what_it_shows(
    tmp_path, page, file_names, command_count, port
):
    files, commands = read_guide(page)
    assert (list(files), len(commands)) == (file_names, command_count)
    first_port = free_ports(6, port)
    with ExitStack() as stack:
        hosts = dict.fromkeys(host for host, _, _ in commands)
        shells = {host: stack.enter_context(Shell(tmp_path / host)) for host in hosts}
        for number, shell in enumerate(shells.values()):
            for name, text in files.items():
                if number == 0 or name.endswith(".py"):
                    shell.save(name, re.sub(r"\w+\.example", "127.0.0.1", text))
        for host, command, expected in commands:
            if command.startswith("zonoveil init"):
                command += f" --port {first_port}"
            command = command.replace("zonoveil up site", "zonoveil up site --listen=127.0.0.1:0")
            shells[host].run(command, expected)
