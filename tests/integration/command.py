"""A `zonoveil` command as a process of its own."""

import re
import subprocess
import sys
import time

from tests.integration.rig import eventually

COMMAND = [sys.executable, "-m", "zonoveil_services"]


class Command(subprocess.Popen):
    """Its output can be read while it runs."""

    def __init__(self, folder, *arguments, **options):
        self.log = folder / f"{arguments[0]}-{time.time()}.log"
        with self.log.open("w") as log:
            super().__init__([*COMMAND, *arguments], stdout=log, stderr=log, **options)

    def output(self):
        return self.log.read_text()

    def says(self, pattern):
        return eventually(lambda: re.search(pattern, self.output()), patience=40)

    def __exit__(self, *error):
        self.kill()
        print(self.output()[-3000:])
        super().__exit__(*error)


def children_of(up):
    """Return the newest process id of each service that `zonoveil up` has started."""
    return {
        name: int(pid) for name, pid in re.findall(r"started (\S+) as process (\d+)", up.output())
    }
