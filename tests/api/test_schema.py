import subprocess
import sys
from pathlib import Path

from django.core.management import call_command

from surveillance.api.urls import LISTS
from surveillance.feeds.kinds import KINDS
from tests.support.market import DAY, position, tick


def test_the_schema_is_valid_and_has_every_kind_and_list(api, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yaml")
    paths = api("viewer").get("/api/v1/schema/").json()["paths"]
    assert set(paths) == {f"/api/v1/{name.lower()}/" for name in (*KINDS, *(view.__name__ for view in LISTS))}


def test_generated_requests_find_no_server_error_and_answers_fit_the_schema(scaled):
    scaled.start("--clock", f"{DAY}T10:00").push("ticks", tick("10:00:00", "1459.40"))
    scaled.push("positions", position("A", 700))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{scaled.url}/api/v1/schema/"]
    command += [
        "--header",
        f"Authorization: Token {scaled.token}",
        "--checks",
        "not_a_server_error,response_schema_conformance",
    ]
    command += [
        "--phases",
        "examples,fuzzing",
        "--max-examples",
        "25",
        "--seed",
        "1",
        "--generation-database",
        "none",
    ]
    done = subprocess.run(
        [*command, "--suppress-health-check", "all"],
        cwd=scaled.folder,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout[-4000:]
    assert "Traceback" not in scaled.log()
