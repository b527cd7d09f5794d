"""The data folder. Reading the settings creates nothing in it."""

import os
import secrets
from functools import cache
from pathlib import Path

from filelock import FileLock
from platformdirs import user_data_path


def path() -> Path:
    return Path(os.environ.get("BANDWATCH_HOME") or user_data_path("bandwatch")).expanduser().resolve()


def create() -> Path:
    path().mkdir(mode=0o700, parents=True, exist_ok=True)
    return path()


@cache
def secret_key() -> str:
    file = create() / "secret-key"
    with FileLock(file.with_suffix(".lock")):
        if not (file.exists() and file.read_text()):
            file.touch(mode=0o600)
            file.write_text(secrets.token_urlsafe(50))
        return file.read_text()
