"""Make the site of `asv publish` load nothing from outside.

Run it from the top of the checkout, after each `asv publish`. It needs npm, once.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

LIBRARIES = Path(".asv/site-libraries")
# The npm packages of the libraries that asv's page loads.
PACKAGES = [
    "jquery@3.3.1",
    "flot@0.8.3",
    "flot-orderbars@1.0.0",
    "stupid-table-plugin@1.1.3",
    "blueimp-md5@2.19.0",
    "bootstrap@3.1.1",
]
REMOTE_FILE = re.compile(r'"https://[^"]*/([^"/]+)" integrity="[^"]*" crossorigin="anonymous"')


def install() -> Path:
    """The folder that holds PACKAGES."""
    receipt = LIBRARIES / "installed"
    if not receipt.is_file() or receipt.read_text().split() != PACKAGES:
        if (npm := shutil.which("npm")) is None:
            raise OSError("the site's scripts come from npm, which is not on the PATH")
        options = ["--no-save", "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]
        subprocess.run([npm, "install", "--prefix", LIBRARIES, *options, *PACKAGES], check=True)
        receipt.write_text(" ".join(PACKAGES))
    return LIBRARIES / "node_modules"


def make_local(site: Path) -> None:
    modules, page = install(), site / "index.html"

    def copy(file: Path) -> str:
        """The file's path in the site. Its package's licence goes with it."""
        package = modules / file.relative_to(modules).parts[0]
        for source in [file, *package.glob("LICENSE*")]:
            target = site / "libraries" / source.relative_to(modules)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
        return f"libraries/{file.relative_to(modules).as_posix()}"

    def local_link(link: re.Match[str]) -> str:
        """The quoted path of the linked file, or of its unminified form."""
        unversioned = re.sub(r"-\d[\d.]*\d", "", link[1])
        for name in (unversioned, unversioned.replace(".min.", ".")):
            if copies := list(modules.rglob(name)):
                return f'"{copy(min(copies, key=lambda file: len(file.parts)))}"'
        raise OSError(f"asv's page loads {link[1]}, which is in none of PACKAGES")

    page.write_text(REMOTE_FILE.sub(local_link, page.read_text(encoding="utf-8")), encoding="utf-8")
    for font in modules.glob("bootstrap/dist/fonts/*"):
        copy(font)


if __name__ == "__main__":
    try:
        make_local(Path(".asv/html"))
    except OSError as error:
        sys.exit(f"Error: {error}")
