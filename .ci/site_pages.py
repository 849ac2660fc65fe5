"""MkDocs's hook: the site keeps the repository's tree, so that the pages' links hold in both."""

import json
from pathlib import Path

from mkdocs.structure.files import File, Files

import shm_update
from shm_update import inference

ROOT = Path(__file__).parents[1]
PUBLISHED = (
    "*.md",
    "LICENSE",
    "CITATION.cff",
    "docs/**/*",
    "reports/**/*",
    "structures/**/*",
    "data/*.md",
)
# The methods that results have from their bases. The others of those are internal.
INHERITED = ["summary", "to_dataframe", "plot", "table", "case", "reported", "solution_weights"]


def on_files(files, config):
    pages = [
        File(
            path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, use_directory_urls=False
        )
        for pattern in PUBLISHED
        for path in sorted(ROOT.glob(pattern))
        if path.is_file()
    ]
    reference = File.generated(config, "docs/api.md", content=api_reference())
    notebook = File.generated(config, "docs/tutorials/notebook.md", content=notebook_page())
    theme = [file for file in files if file.src_dir != config.docs_dir]
    return Files([*theme, *pages, reference, notebook])


def notebook_page():
    """The notebook's cells to read, with a link to the file to run."""
    notebook = json.loads((ROOT / "docs/tutorials/notebook.ipynb").read_text("utf-8"))
    parts = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
    parts.insert(1, "[Download the notebook](notebook.ipynb) to run it.")
    return "\n\n".join(parts)


def api_reference():
    text = "# API reference\n\nMade from the docstrings. [Python](python.md) has examples.\n"
    for package in (shm_update, inference):
        text += f"\n## {package.__name__}\n"
        for public in (getattr(package, name) for name in package.__all__):
            text += f"\n::: {public.__module__}.{public.__name__}\n"
            text += "    options:\n      heading_level: 3\n"
            text += f"      inherited_members: {json.dumps(INHERITED)}\n"
    return text
