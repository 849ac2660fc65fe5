"""Tasks for the executor's tests: workers must be able to import them."""

import os
import signal
import time
from pathlib import Path

from shm_update.messages import InputError


def perform(task):
    action, value = task
    if action == "raise":
        raise ZeroDivisionError(value)
    if action == "refuse":
        raise InputError(value, "Mend it.", "job.toml")
    if action == "print":
        os.write(1, value.encode())
    if action == "unpicklable":
        return lambda: value
    if action == "die" or (action == "die once" and not Path(value).exists()):
        Path(value).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if action == "hang":
        Path(f"{value}.new").write_text(str(os.getpid()))
        Path(f"{value}.new").rename(value)
        time.sleep(600)
    return os.getpid() if action == "pid" else value
