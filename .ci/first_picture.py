"""Start the explorer on a pseudo-terminal, wait for its map, and quit it."""

import os
import pty
import signal
import sys

PATIENCE = 60

child, terminal = pty.fork()
if not child:
    size = {"TERM": "xterm-256color", "COLUMNS": "100", "LINES": "30"}
    os.execve(sys.argv[1], sys.argv[1:], os.environ | size)

signal.alarm(PATIENCE)
screen = b""
while b"published" not in screen or b"oscillating" not in screen:
    screen += os.read(terminal, 65536)
os.write(terminal, b"q")
try:
    while os.read(terminal, 65536):
        pass
except OSError:
    pass  # Linux reports the end of a terminal as an error.
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
