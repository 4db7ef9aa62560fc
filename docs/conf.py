"""Sphinx settings."""

import re

import sklearn_robust_mbc

project = "sklearn-robust-mbc"
author = "the sklearn-robust-mbc developers"
project_copyright = f"2026, {author}"
release = sklearn_robust_mbc.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates", "examples"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["wide.css"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}


def _leave_out_routing(app, what, name, obj, skip, options):
    return skip or (name.startswith("set_") and name.endswith("_request"))


def _unlink(app, what, name, obj, options, lines):
    """Turn references into scikit-learn's manual, in inherited docstrings, into plain text."""
    lines[:] = [re.sub(r":(?:ref|term):`([^`<]*?) ?(?:<.*?>)?`", r"\1", line) for line in lines]


def setup(app):
    app.connect("autodoc-skip-member", _leave_out_routing)
    app.connect("autodoc-process-docstring", _unlink, priority=100)
