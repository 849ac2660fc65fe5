import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from api.result_checks import assert_is_a_good_result

import shm_update
from shm_update import InputError
from shm_update.studies.paper_cases.cases import CaseResults, case_jobs
from shm_update.studies.paper_cases.conclusions import conclusions


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    return shm_update.cases(folder, method="paper", workers=1), folder


@pytest.fixture
def stopped(paper, tmp_path):
    """A folder as a run leaves it that stopped before Cases 1 and 3 ended."""
    folder = shutil.copytree(paper[1], tmp_path / "stopped")
    shutil.rmtree(folder / "case-1")
    shutil.rmtree(folder / "case-3")
    for file in folder.glob("*.*"):
        file.unlink()
    return folder


def test_the_cases_are_those_of_table_3(paper):
    table = pd.read_csv(paper[1] / "cases.csv")
    assert list(table.dimension) == [22, 32, 23, 33, 30, 40]
    assert list(table.frequency_points) == [80, 140] * 3
    assert list(table.floors[::2]) == ["9 10", "4 7 10", "1 2 3 4 5 6 7 8 9 10"]
    for row in table.itertuples():
        of_run = json.loads((paper[1] / f"case-{row.case}" / "summary.json").read_text())
        assert of_run["log_evidence"]["value"] == pytest.approx(row.log_evidence)
        assert of_run["likelihood_calls"] == row.likelihood_calls


def test_all_cases_read_one_record(paper):
    roofs = [case.result.records[0].data.psd[:80, -1] for case in paper[0].cases]
    assert np.array(roofs) / roofs[0] == pytest.approx(1)


def test_case_4_reproduces_table_5(paper):
    modes = pd.read_csv(paper[1] / "modes.csv").query("case == 4")
    printed = [0.920, 2.848, 4.594, 6.114, 7.784, 9.268, 10.609, 11.218, 11.993, 12.941]
    assert list(modes.frequency_true) == pytest.approx(printed, rel=0.0013)
    assert list(modes.frequency_mean) == pytest.approx(printed, rel=0.02)
    for name, median in {"frequency": 0.0038, "damping": 0.45, "force_psd": 0.25}.items():
        assert median / 2 < modes[f"{name}_cov"].median() < 2 * median


def test_the_report_has_the_papers_figures_and_tables(paper):
    page = (paper[1] / "report.html").read_text(encoding="utf-8")
    for name in ("figure-6a", "figure-6b", "figure-7", "figure-8a", "figure-8b", "modes-6"):
        assert f'id="{name}"' in page


@pytest.mark.parametrize(("shift", "biased"), [(0, False), (0.05, True)])
def test_verdicts_follow_the_measurements(paper, shift, biased):
    def centred(case):
        result = case.result
        noise = np.random.default_rng(1).normal(shift, 0.005, result.plain.stiffness.shape)
        plain = replace(result.plain, stiffness=case.truth["stiffness"] + noise)
        even = np.full(len(noise), 1 / len(noise))
        posterior = replace(result.posterior, weights=even)
        return replace(case, result=replace(result, plain=plain, posterior=posterior))

    six = CaseResults(tuple(map(centred, paper[0].cases)))
    holds = {conclusion.claim: conclusion.holds for conclusion in conclusions(six.cases)}
    assert holds["Case 1 is biased"] == holds["Case 2 is biased"] == biased
    assert holds["Cases 5 and 6 are accurate and precise"] != biased
    assert holds["Spread sensors give no bias (Case 3)"] != biased
    assert six.case(2).rms_error == pytest.approx(shift, abs=0.002)


def test_a_stopped_run_goes_on_to_the_same_result(paper, stopped, command):
    kept = (stopped / "case-2" / "result.h5").read_bytes()
    status, printed, _ = command("cases", "--out", stopped, "--method", "paper", "--workers", 2)
    assert status == 0 and "Dimension" in printed
    assert (stopped / "case-2" / "result.h5").read_bytes() == kept
    assert (stopped / "modes.csv").read_bytes() == (paper[1] / "modes.csv").read_bytes()
    assert command("cases", "--out", stopped, "--method", "paper")[0] == 2


@pytest.mark.parametrize("other", [{"seed": 2}, {"sampler": "calibrated"}])
def test_cases_of_other_settings_are_neither_reused_nor_replaced(stopped, other):
    with pytest.raises(InputError, match=r"case-2.*earlier result"):
        shm_update.cases(stopped, method="paper", workers=1, **other)


def test_a_failed_case_is_named_and_loses_no_other(paper, stopped, command, monkeypatch):
    def fail(job, *_):
        if job.title.startswith("Case 1"):
            raise MemoryError("too large")
        return paper[0].case(3).result

    monkeypatch.setattr("shm_update.studies.paper_cases.cases.update", fail)
    status, _, errors = command("cases", "--out", stopped, "--method", "paper", "--workers", 1)
    assert status == 1 and "case 1 failed: MemoryError" in errors
    assert len(list(stopped.glob("case-*/result.h5"))) == 5
    assert not (stopped / "summary.json").exists()


def test_the_sampler_can_differ_from_the_likelihood():
    job = case_jobs("paper", "calibrated", 1)[2]
    assert (job.analysis.method, job.sampler.method) == ("paper", "calibrated")
    with pytest.raises(InputError, match="method"):
        shm_update.cases(method="papers")


def test_the_cases_print_plot_and_tabulate(paper):
    six, folder = paper
    assert_is_a_good_result(six, shm_update.SixCases)
    assert all(type(case.result) is shm_update.Result for case in six.cases)
    written, table = pd.read_csv(folder / "stiffness.csv"), six.to_dataframe()
    np.testing.assert_allclose(table[["factor_true", "factor_mean"]], written[["true", "mean"]])
