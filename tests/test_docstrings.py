"""Every public name says what it takes, what it gives and what it raises, in NumPy's layout."""

import inspect
import re
from importlib import resources

import pytest

import shm_update
from shm_update import inference
from shm_update.api.results.base import PublicResult
from shm_update.updating.results.result import RunResult

PUBLIC = {
    name: getattr(package, name) for package in (shm_update, inference) for name in package.__all__
}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if name not in CLASSES}
WITH_PUBLIC_METHODS = CLASSES | {"PublicResult": PublicResult, "RunResult": RunResult}
METHODS = {
    f"{owner}.{name}": getattr(kind, name)
    for owner, kind in WITH_PUBLIC_METHODS.items()
    for name, member in vars(kind).items()
    if not name.startswith("_")
    and name != "model_post_init"  # pydantic's
    and (inspect.isfunction(member) or isinstance(member, classmethod))
}


def sections(documented):
    """The names listed under each heading."""
    _, *parts = re.split(r"\n(\w+)\n-+\n", inspect.cleandoc(documented.__doc__ or ""))
    return {
        heading: {
            name for line in re.findall(r"^[*\w][^:\n]*", text, re.M) for name in listed(line)
        }
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }


def listed(line):
    return [name.strip("* ") for name in line.split(",")]


def annotated_names(kind):
    return [name for base in kind.__mro__ for name in inspect.get_annotations(base)]


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


@pytest.mark.parametrize("name", [*FUNCTIONS, *METHODS])
def test_a_function_lists_its_parameters_its_result_and_its_errors(name):
    function = (FUNCTIONS | METHODS)[name]
    found = sections(function)
    assert found.get("Parameters", set()) == parameters(function)
    assert found.get("Returns")
    if name in FUNCTIONS or re.search(r"^\s+raise ", inspect.getsource(function), re.M):
        assert found.get("Raises")


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_lists_its_parameters_or_what_it_holds(name):
    kind, found = CLASSES[name], sections(CLASSES[name])
    if "Attributes" in found:
        assert found["Attributes"] <= {*dir(kind), *annotated_names(kind)}
    else:
        assert found.get("Parameters") == parameters(kind.__init__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_class_of_ours_that_a_function_returns_is_exported(name):
    returned = FUNCTIONS[name].__annotations__["return"].split(" | ")
    assert set(returned) <= {*CLASSES, "Path", "pd.DataFrame"}


def test_the_package_says_that_it_is_typed():
    assert resources.files("shm_update").joinpath("py.typed").is_file()
