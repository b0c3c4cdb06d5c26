"""Sphinx settings; ``make docs`` builds the manual into build/docs."""

project = "skecg"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
myst_heading_anchors = 3
myst_enable_extensions = ["deflist"]
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_default_options = {"members": True, "inherited-members": "BaseEstimator,TransformerMixin,tuple"}
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1200px"}
html_show_copyright = False


def _skip_scikit_learns_own(app, what, name, member, skip, options):
    """Metadata routing is scikit-learn's, and its docstrings link into that project's manual."""
    return True if name.endswith("_request") or str(getattr(member, "__module__", "")).startswith("sklearn") else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_scikit_learns_own)
