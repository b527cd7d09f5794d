"""The product, installed away from the checkout, has its templates, static files and shipped specs."""

import re
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.services import ROOT


def from_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True, capture_output=True
    )
    return str(next(folder.glob("*.whl")))


def from_git(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_an_installed_copy_serves_its_pages(products, tmp_path, source):
    place = tmp_path / "installed"
    venv.create(place)
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        place / "bin/python",
        "install",
        "--no-deps",
        source(tmp_path),
    ]
    subprocess.run(install, check=True, capture_output=True)
    # The dependencies are borrowed. A path added this way does not bring the checkout with it.
    (next(place.glob("lib/*/site-packages")) / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    product = products(command=(place / "bin/bandwatch",))
    assert product.run("shell", "-v0", "-c", "import contracts; print(contracts.__file__)").stdout.startswith(
        str(place)
    )
    product.add_users()
    status, page = product.start().request("/login/")
    files = [
        *re.findall(r'"(/static/[^"]+)"', page.decode()),
        "/static/plotly/plotly.min.js",
        "/static/admin/css/base.css",
    ]
    assert (status, len(files) > 5, {product.request(file)[0] for file in files}) == (200, True, {200})
    assert product.listed("contracts", "commodity=NSE:NICKEL")
