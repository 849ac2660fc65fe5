"""Make reports/: the paper's six cases under both methods, and what they say of its conclusions.

python -m benchmarks.six_cases [--out reports] [--seed 1] [--workers N] [--keep DIR]
"""

from __future__ import annotations

import argparse
import platform
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import shm_update
from shm_update.execution.tasks import available_cores
from shm_update.messages import counted, joined
from shm_update.reporting.common.figures import figure_bytes, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.tables import ReportTable, Row, csv_text
from shm_update.reporting.common.text import decimal, number
from shm_update.reporting.paper_cases import tables
from shm_update.reporting.paper_cases.figures import case_figures
from shm_update.studies.paper_cases.accuracy import Case
from shm_update.studies.paper_cases.cases import NUMBERS, CaseResults, case_jobs
from shm_update.studies.paper_cases.conclusions import conclusions
from shm_update.updating.results.result import RunResult

SETTINGS = {
    "paper": ("paper", "paper"),
    "paper-likelihood": ("paper", "calibrated"),
    "calibrated": ("calibrated", "calibrated"),
}
REPEATS = 10  # of the paper's sampler, on the same record
FULL_SECTIONS = ("paper", "calibrated")


def six_cases(name: str, folder: Path, seed: int, workers: int | None) -> CaseResults:
    method, sampler = SETTINGS[name]
    print(f"Running {name}", flush=True)
    if (folder / "summary.json").exists():
        results = {n: shm_update.load_result(folder / f"case-{n}") for n in NUMBERS}
        return CaseResults.of(results, case_jobs(method, sampler, seed)[1])
    return shm_update.cases(folder, method=method, sampler=sampler, seed=seed, workers=workers)


def posterior_mean(result: RunResult) -> np.ndarray:
    return np.average(result.plain.stiffness, axis=0, weights=result.posterior.weights)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass(frozen=True)
class BiasSplit:
    """Runs of the paper's sampler against our sampler's posterior of the same likelihood."""

    runs: Sequence[Case]
    reference: Case
    again: Case  # the reference with another seed

    def facts(self) -> dict[str, float]:
        truth, exact = self.reference.truth["stiffness"], posterior_mean(self.reference.result)
        means = np.array([posterior_mean(run.result) for run in self.runs])
        sampler, posterior = rms(means - exact), rms(exact - truth)
        evidence = [run.result.log_evidence for run in self.runs]
        return {
            "case": self.reference.number,
            "rms_error": rms(means - truth),
            "sampler": sampler,
            "posterior": posterior,
            "sampler_share": sampler**2 / (sampler**2 + posterior**2),
            "reference_repeats_to": rms(posterior_mean(self.again.result) - exact),
            "runs_biased": sum(bool(run.excluded.any()) for run in self.runs),
            "reference_storeys_biased": int(self.reference.excluded.sum()),
            "mean_sd": float(np.mean([run.mean_sd for run in self.runs])),
            "reference_mean_sd": self.reference.mean_sd,
            "log_evidence_error": float(np.mean(evidence) - self.reference.result.log_evidence),
        }


def split_bias(found: dict[str, CaseResults], case: int, workers: int | None) -> BiasSplit:
    print(f"Repeating Case {case}", flush=True)
    first, reference = found["paper"].case(case), found["paper-likelihood"].case(case)
    seed = found["paper"].seed

    def repeats(sampler: str, count: int) -> list[Case]:
        job = case_jobs("paper", sampler, seed)[case]
        results = (shm_update.run(job, seed=seed + 1 + n, workers=workers) for n in range(count))
        return [Case(case, result, first.truth) for result in results]

    return BiasSplit([first, *repeats("paper", REPEATS - 1)], reference, *repeats("calibrated", 1))


def markdown(table: ReportTable) -> str:
    rule = ["---" if at in table.text_columns else "---:" for at in range(len(table.header))]
    lines = (table.header, rule, *(row.cells for row in table.rows))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def verdict_section(found: dict[str, CaseResults]) -> Iterator[str]:
    by_claim = list(zip(*(conclusions(six.cases) for six in found.values()), strict=True))
    rows = [
        Row(
            [each[0].claim, each[0].test]
            + [f"**{'Yes' if one.holds else 'No'}**: {one.measured}" for one in each]
        )
        for each in by_claim
    ]
    held = [
        f"{sum(each[at].holds for each in by_claim)} under `{name}`"
        for at, name in enumerate(found)
    ]
    yield "## Which of the paper's conclusions hold"
    yield (
        f"Of {len(rows)} statements, the number that hold is {joined(held)}. Errors and sds are "
        f"of the stiffness factors, over the ten storeys. {tables.BIASED} This is one record, so "
        "another seed can turn a close verdict."
    )
    yield markdown(
        ReportTable(["The paper says", "Test", *(f"`{n}`" for n in found)], rows, range(5))
    )


def bias_section(found: dict[str, CaseResults], splits: Sequence[BiasSplit]) -> Iterator[str]:
    yield "## The sampler's part in the bias of Cases 1 and 2"
    yield (
        f"The paper's sampler ran {REPEATS} times on the same record. The reference is the same "
        "likelihood and priors under our sampler. A run's error in the posterior mean is its "
        "distance from the reference (the sampler's part) plus the reference's distance from the "
        "truth (the part of the sensors, the likelihood and the priors). The sampler's share is "
        "its square over the sum of the two squares. Means here are over all solutions."
    )
    labels = {
        "rms_error": "rms error of the paper's sampler",
        "sampler": "The sampler's part",
        "posterior": "The rest",
        "reference_repeats_to": "Two seeds of the reference differ by",
        "mean_sd": "Mean sd, the paper's sampler",
        "reference_mean_sd": "Mean sd, the reference",
        "log_evidence_error": "Mean error of ln evidence, the paper's sampler",
    }
    facts = [split.facts() for split in splits]
    rows = [Row([label, *(number(f[key], 2) for f in facts)]) for key, label in labels.items()]
    yield markdown(ReportTable(["", *(f"Case {f['case']}" for f in facts)], rows))
    for split, f in zip(splits, facts, strict=True):
        calibrated = found["calibrated"].case(split.reference.number)
        text = (
            f"- **Case {f['case']}: the sampler's share is {decimal(100 * f['sampler_share'], 0)} "
            f"%.** {f['runs_biased']} of its {REPEATS} runs have a biased storey; the reference "
            f"has {counted(int(f['reference_storeys_biased']), 'biased storey')}. The same two "
            f"sensors under `calibrated` give an rms error of {number(calibrated.rms_error, 2)}, "
            f"with {counted(int(calibrated.excluded.sum()), 'biased storey')} and "
            f"{counted(len(calibrated.result.posterior.solutions), 'solution')}."
        )
        if not (
            split.reference.result.posterior.converged and split.again.result.posterior.converged
        ):
            text += " The reference warns `not_converged`, so this share is rough."
        yield text


def method_section(name: str, six: CaseResults, captions: dict[str, str]) -> Iterator[str]:
    sampler = f" --sampler {six.sampler}" * (six.sampler != six.method)
    files = joined(f"[{file}]({name}/{file})" for file in tables.cases_csv(six))
    yield f"## `{name}`"
    yield f"`shm-update cases --method {six.method}{sampler} --seed {six.seed} --out DIR`"
    yield f"{' '.join(tables.cases_answer(six))} The tables in full, in SI: {files}."
    yield markdown(tables.overview_table(six))
    yield markdown(tables.accuracy_table(six))
    yield "Stiffness factors, as mean ± sd:"
    yield markdown(tables.stiffness_table(six))
    for figure, caption in captions.items():
        yield f"![{caption.partition('. ')[0]}]({name}/{figure}.png)"
        yield caption
    for case in six.cases if name in FULL_SECTIONS else ():
        yield f"### Table 5 for Case {case.number}, `{name}`"
        yield from ["The paper's c.o.v.s are in brackets."] * (case.number == 4)
        yield markdown(tables.modal_table(case))


def introduction(seed: int, workers: int | None) -> Iterator[str]:
    yield "# The six cases"
    yield (
        "Section 4.2 of Liao, Li and Wan, *From Likelihood to Limit State*, updates a ten-storey "
        "building from three sets of sensors, with five or ten modes. Here all six cases read one "
        "simulated record of 30 minutes, with the priors of the paper's Table 4. Tables and "
        "figures keep the paper's numbers. One command makes this whole folder:"
    )
    option = f" --workers {workers}" if workers else ""
    yield f"```sh\npython -m benchmarks.six_cases --seed {seed}{option}\n```"
    rows = [
        Row(["`paper`", "Eq. 28 as printed, on 10 s segments", "Algorithm 2 as printed"]),
        Row(["`paper-likelihood`", "the same", "ours"]),
        Row(["`calibrated`", "frequency bins, each weighted by its lines", "ours"]),
    ]
    yield markdown(ReportTable(["Setting", "Likelihood", "Sampler"], rows, range(3)))
    cores = counted(workers or available_cores(), "core")
    yield (
        f"Times are wall times on {cores} ({processor()}). Each case "
        "and each likelihood has other data, so evidences compare only between the first two "
        "settings, within a case."
    )


def processor() -> str:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("reports"))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--keep", type=Path, help="a folder to store the runs in, and reuse")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        kept = (options.keep or Path(scratch)) / f"seed-{options.seed}"
        found = {n: six_cases(n, kept / n, options.seed, options.workers) for n in SETTINGS}
    splits = [split_bias(found, case, options.workers) for case in (1, 2)]

    facts = [split.facts() for split in splits]
    files: dict[str, str | bytes] = {
        "sampler-bias.csv": csv_text(list(facts[0]), [list(each.values()) for each in facts])
    }
    page = [*introduction(options.seed, options.workers), *verdict_section(found)]
    page += bias_section(found, splits)
    for name, six in found.items():
        files |= {f"{name}/{file}": text for file, text in tables.cases_csv(six).items()}
        with styled():
            figures = case_figures(six)
            if name not in FULL_SECTIONS:
                figures = {"figure-7": figures["figure-7"]}
            files |= {f"{name}/{n}.png": figure_bytes(f, "png") for n, (f, _) in figures.items()}
        page += method_section(name, six, {n: caption for n, (_, caption) in figures.items()})
    write_folder(options.out, files | {"README.md": "\n\n".join(page) + "\n"})
    size = sum((options.out / name).stat().st_size for name in [*files, "README.md"])
    print(f"Wrote {options.out / 'README.md'} and {len(files)} files, {size / 1e6:.1f} MB in all")


if __name__ == "__main__":
    main()
