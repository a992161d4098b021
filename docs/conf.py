"""The site: `sphinx-build -W -c docs . irl-site`, from the top of the checkout.

Its source is the checkout itself, so a relative link means the same here as on a git host.
"""

import sys
from pathlib import Path

import irl

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "irl-lasso"
release = irl.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "hooks"]

root_doc = "README"
source_suffix = {".md": "markdown"}
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "examples/README.md",
    "reports/*/report.md",
]
exclude_patterns = [".*", "build", "irl-*"]

# The sidebar. A page that is missing here fails the build.
navigation = {
    "Start": ["docs/tutorial", "docs/glossary"],
    "Fit and select": [
        "docs/your-data",
        "docs/selection",
        "docs/estimators",
        "docs/solver",
        "docs/glmnet",
        "examples/README",
    ],
    "Compare methods": [
        "docs/studies",
        "docs/methods",
        "docs/rivals",
        "docs/datasets",
        "docs/results",
        "docs/reports",
    ],
    "Evidence": ["docs/evidence", "docs/paper", "docs/speed"],
    "Published reports": ["reports/*/report"],
    "Reference": ["docs/commands", "docs/reference", "docs/plugins"],
    "Change the code": ["CONTRIBUTING", "docs/architecture", "docs/algorithm", "docs/benchmarks"],
}

myst_heading_anchors = 4
myst_enable_extensions = ["deflist"]
smartquotes = False  # it would turn --option into a dash
highlight_language = "text"

default_role = "literal"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["_site/site.css"]
html_css_files = ["site.css"]
html_show_search_summary = False  # a browser cannot fetch excerpts from a folder
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False
