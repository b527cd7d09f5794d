"""The product's settings, cut off from whatever the developer's environment points at."""

import atexit
import os
import shutil
import tempfile

for name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "BANDWATCH_URL", "BANDWATCH_SIMULATED"):
    os.environ.pop(name, None)
os.environ["BANDWATCH_HOME"] = tempfile.mkdtemp(prefix="bandwatch-tests-")
# Tests run side by side, on tables so small that threads only get in the way.
os.environ["POLARS_MAX_THREADS"] = "1"
atexit.register(shutil.rmtree, os.environ["BANDWATCH_HOME"], ignore_errors=True)

from surveillance.settings import *  # noqa: E402, F403

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
# pytest-django knows SQLite only by Django's own engine name, and would make a file for ours.
DATABASES["default"]["TEST"] = {"NAME": ":memory:"}  # noqa: F405
