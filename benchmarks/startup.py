"""How long the command takes to say anything."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import Row, timed, watched

HELP = ["-c", "from tui.commands.main import main; main()", "--help"]
IMPORTS = "import typer, rich.console"
REPEATS = 10


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as bytecode:
        # Both get Python's bytecode, which an installer would have written.
        settings = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}

        def seconds(words: list[str]) -> float:
            command, environment = [sys.executable, *words], os.environ | settings
            quiet = subprocess.DEVNULL
            return timed(
                lambda: subprocess.run(command, env=environment, stdout=quiet, check=True)
            )[0]

        cold = seconds(HELP)
        pairs = [(seconds(HELP), seconds(["-c", IMPORTS])) for _ in range(REPEATS)]
        _, memory = watched(HELP, settings, glance=0.002)
    ours, peer = map(min, zip(*pairs, strict=True))
    return [
        Row(
            "`densdep --help`",
            ours,
            "at most 3 times",
            ours <= 3 * peer,
            f'`python -c "{IMPORTS}"`',
            peer,
            cold,
            "cold is with no bytecode, even for Python's own modules",
            memory,
        )
    ]
