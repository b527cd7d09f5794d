"""The demo's own data folder, so that simulated data can never mix with real data."""

import os
import shutil

from filelock import FileLock, Timeout

from surveillance import home

_held: list[FileLock] = []


def enter() -> None:
    """Call before Django reads its settings."""
    folder = home.create() / "demo"
    lock = FileLock(home.path() / "demo.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise OSError(f"a demo is already running from {folder}. Stop it first.") from None
    _held.append(lock)
    marker = folder / "SIMULATED"
    if folder.exists():
        if not marker.exists() and any(folder.iterdir()):
            raise OSError(f"{folder} holds files that the demo did not write. Move them first.")
        shutil.rmtree(folder)
    folder.mkdir(mode=0o700)
    marker.write_text("Everything in this folder is simulated, and is erased each time the demo starts.\n")
    for name in ("DATABASE_URL", "REDIS_URL", "BANDWATCH_URL"):
        os.environ.pop(name, None)
    os.environ.update(BANDWATCH_HOME=str(folder), BANDWATCH_SIMULATED="1")
