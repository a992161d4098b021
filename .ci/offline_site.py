"""Make the site of `asv publish` work where content delivery networks cannot be reached.

Run it from the top of the checkout, after each `asv publish`. It needs npm.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

SITE = Path(".asv/html")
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


def local_copy(link: re.Match[str]) -> str:
    """The quoted path of the linked file, or of its unminified form."""
    unversioned = re.sub(r"-\d[\d.]*\d", "", link[1])
    for name in (unversioned, unversioned.replace(".min.", ".")):
        if copies := list((SITE / "node_modules").rglob(name)):
            nearest = min(copies, key=lambda copy: len(copy.parts))
            return f'"{nearest.relative_to(SITE).as_posix()}"'
    sys.exit(f"asv's page loads {link[1]}, which is in none of PACKAGES.")


def main() -> None:
    page, npm = SITE / "index.html", shutil.which("npm")
    if npm is None or not page.is_file():
        sys.exit(f"This needs npm on the PATH, and {page} from `asv publish`.")
    options = ["--prefix", str(SITE), "--no-save", "--ignore-scripts", "--no-audit", "--no-fund"]
    subprocess.run([npm, "install", *options, *PACKAGES], check=True)
    page.write_text(REMOTE_FILE.sub(local_copy, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
