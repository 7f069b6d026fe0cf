"""Settings of the manual. Build it with: sphinx-build -W docs docs/_build"""

import skdemog

project = "skdemog"
release = skdemog.__version__
copyright = "2026, the skdemog developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "py:obj"

myst_enable_extensions = ["amsmath", "dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "exclude-members": "set_fit_request, set_score_request"}
autodoc_typehints = "none"
napoleon_use_ivar = True
