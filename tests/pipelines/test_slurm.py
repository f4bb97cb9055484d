"""The recipe, with stand-ins for sbatch and scancel that run the job on this machine."""

import os
import sys

import pytest

from tests.store.workspace import Workspace, assert_same

pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs bash and the interface lo")

COMMANDS = {
    "sbatch": 'cp "$1" "$0.job"; setsid bash "$0.job" &>"$0.log" & echo "Submitted job $!"',
    "scancel": 'kill -KILL -- "-$1"; true',
}


def test_the_recipe_submits_a_job_whose_worker_scores(tmp_path, monkeypatch, capsys):
    from pipelines import slurm

    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    workspace = Workspace(tmp_path).add("a")
    job = "--jobs 1 --cores 1 --partition short --interface lo"
    slurm.main([str(workspace.manifest), "-o", str(workspace.store), *job.split()])
    assert "#SBATCH -p short" in (tmp_path / "sbatch.job").read_text()
    assert "MALLOC_TRIM_THRESHOLD_=50331648" in (tmp_path / "sbatch.job").read_text()
    assert capsys.readouterr().out.split() == ["ok", "2"]
    assert_same(workspace.scores(), workspace.expected())
