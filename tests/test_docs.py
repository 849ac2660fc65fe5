"""The manual's examples run, and its references are complete."""

import re
import shlex
from pathlib import Path

import pytest

import shm_update
from shm_update import inference
from shm_update.cli import app
from shm_update.jobs import priors, spec

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(name, language):
    return re.findall(f"```{language}\n(.*?)```", page(name), re.S)


def run_commands(script):
    for line in script.splitlines():
        if line.startswith("shm-update "):
            assert not app(shlex.split(line, comments=True)[1:], standalone_mode=False)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_job_and_the_guide_to_your_own_record():
    Path("job.toml").write_text(blocks("job.md", "toml")[0], "utf-8")
    run_commands(blocks("job.md", "sh")[0])
    storey = shm_update.load_result("result").summary()["stiffness"][1]
    assert storey["mean"] == pytest.approx(0.7, abs=0.02)

    before, after = re.split("# edit.*\n", blocks("records.md", "sh")[0])
    run_commands(before)
    text = Path("office/job.toml").read_text("utf-8")
    for old, new in {
        "storeys = 2": "storeys = 4",
        '"1000 t"': "[6e5, 5e5, 5e5, 4e5]",
        '"2e6 kN/m"': "8e8",
    }.items():
        text = text.replace(old, new)
    Path("office/job.toml").write_text(text, "utf-8")
    run_commands(after)
    storey = shm_update.load_result("office/result").summary()["stiffness"][1]
    assert storey["mean"] == pytest.approx(0.7, abs=0.02)


@pytest.mark.parametrize("example", blocks("python.md", "python"), ids=["jobs", "modes", "sampler"])
def test_the_python_examples_pass_their_own_assertions(example):
    assert "assert " in example
    exec(example, {})


def test_every_key_of_a_job_is_described():
    tables = spec.Analysis, spec.Sampler, spec.Simulation, priors.Priors, priors.Prior
    keys = {key for table in tables for key in table.model_fields}
    assert {key for key in keys if not re.search(rf"`(\{{ )?{key}\b", page("job.md"))} == set()


def test_the_public_api_is_listed():
    names = [*shm_update.__all__, *inference.__all__]
    assert [name for name in names if not re.search(rf"[` ]{name}\b", page("python.md"))] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists(), file
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
