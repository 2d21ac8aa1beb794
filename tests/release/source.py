"""The source of an earlier release, from the repository's history."""

import subprocess

import pytest

from tests.scenes import REPOSITORY


def import_path_of(commit, folder):
    """Unpack a release into `folder`, and return the PYTHONPATH under which it runs."""
    command = ["git", "archive", commit, "common", "services"]
    try:
        archive = subprocess.check_output(command, cwd=REPOSITORY)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs a git checkout that has commit {commit}")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return f"{folder / 'common'}:{folder / 'services'}"
