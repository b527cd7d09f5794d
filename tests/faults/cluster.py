"""A PostgreSQL server of the test's own, which it may kill."""

import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from surveillance.benchmarks.installation import eventually, free_port
from tests.support.services import missing


class Cluster:
    def __init__(self):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not found:
            missing("PostgreSQL's initdb")
        if not shutil.which("prlimit"):
            missing("prlimit, to fail PostgreSQL's writes")
        self.programs = Path(found).resolve().parent
        self.folder = Path(tempfile.mkdtemp())
        self.port = free_port()
        self.url = f"postgres://postgres@127.0.0.1:{self.port}/postgres"
        # PostgreSQL refuses to run as root.
        self.user = pwd.getpwnam("postgres").pw_uid if os.geteuid() == 0 else None
        self.group = self.user and pwd.getpwuid(self.user).pw_gid
        if self.user:
            os.chown(self.folder, self.user, -1)
        self._run("initdb", "--username=postgres", "--auth=trust", "--no-sync", "--encoding=UTF8")

    def _run(self, program, *arguments, check=True):
        command = [self.programs / program, "-D", self.folder / "data", *arguments]
        subprocess.run(
            command,
            user=self.user,
            group=self.group,
            cwd=self.folder,
            check=check,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def start(self):
        options = f"-p {self.port} -k {self.folder} -c listen_addresses=127.0.0.1"
        self._run("pg_ctl", "start", "--log", self.folder / "log", "--options", options)
        eventually(self._answers)

    def _answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False

    def crash(self):
        self._run("pg_ctl", "stop", "--mode=immediate", check=False)

    def fail_writes(self):
        """Its present processes can write no file. The next commit panics, and the server recovers by itself."""
        leader = (self.folder / "data/postmaster.pid").read_text().split()[0]
        for child in subprocess.check_output(["pgrep", "-P", leader]).split():
            # Only a process's own user may limit it without further privileges.
            subprocess.run(
                ["prlimit", "--fsize=0", "--pid", child], user=self.user, group=self.group, check=False
            )

    def remove(self):
        self.crash()
        shutil.rmtree(self.folder)
