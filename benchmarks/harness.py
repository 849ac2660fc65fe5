"""What the long studies share: options, runs that resume, and Markdown tables."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from shm_update.execution.tasks import Failure, available_cores, run_tasks


def options(description: str | None, **defaults: Any) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int, default=available_cores())
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results")
    parser.add_argument("--resume", action="store_true", help="keep the runs already in --out")
    for name, default in defaults.items():
        many = isinstance(default, list)
        kind = type(default[0] if many else default)
        parser.add_argument(f"--{name}", type=kind, nargs="+" if many else None, default=default)
    return parser.parse_args()


def measured(
    name: str, function: Callable[..., dict], tasks: Sequence[tuple], given: argparse.Namespace
) -> dict[tuple, dict]:
    """`function(*task)` for each task. Each result is logged as it comes, so a study can resume."""
    log = given.out / f"{name}.jsonl"
    log.parent.mkdir(parents=True, exist_ok=True)
    found = {}
    if given.resume and log.exists():
        lines = map(json.loads, log.read_text().splitlines())
        found = {tuple(task): result for task, result in lines}
    if function.__module__ == "__main__":  # workers must be able to import it by name
        function = getattr(import_module(sys.modules["__main__"].__spec__.name), function.__name__)
    pending = [task for task in tasks if task not in found]
    with log.open("a" if given.resume else "w") as file:
        for index, result in run_tasks(partial(_call, function), pending, workers=given.workers):
            if isinstance(result, Failure):
                raise RuntimeError(f"{pending[index]} failed: {result.message}")
            found[pending[index]] = result
            print(json.dumps([pending[index], result]), file=file, flush=True)
    return {task: found[task] for task in tasks}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return (
        f"[{', '.join(map(_toml, value))}]"
        if isinstance(value, list)
        else json.dumps(value, default=str)
    )


def write_job(folder: Path, tables: dict) -> Path:
    (job := folder / "job.toml").write_text(
        "".join(f"{k} = {_toml(v)}\n" for k, v in tables.items())
    )
    return job


def _call(function: Callable[..., dict], task: tuple) -> dict:
    with threadpool_limits(1):
        return function(*task)
