"""Each rank keeps its own rows. What is wrong with one file is so for all ranks."""

import errno

import numpy as np
import pytest
import truth
from mpi.on_ranks.samples import as_mat, convection
from mpi4py import MPI
from petsc4py import PETSc

import tbr_app as tbr
from tbr_app.distributed.ranks import world
from tbr_app.runtime import cache
from tbr_app.runtime.eviction import LIMIT_VARIABLE

A, E, B, C = convection(drift=0.0)
IS_LAST = world().rank == world().size - 1


def run(folder, A=A, **options):
    """The result, and the steps that it took."""
    steps, model = [], tbr.petsc_model(A, B, C, E=E)
    result = tbr.balanced_truncation(model, cache=folder, callback=steps.append, **options)
    world().check_in("saved")
    return result, len(steps)


def files(folder):
    return world().from_first(lambda: sorted(folder.glob("gramians-*")))


def assert_right(result):
    Z, P = result.gramians.controllability.factor.to_numpy(), truth.gramian(A, B, E)
    assert np.linalg.norm(Z @ Z.T - P) <= 1e-8 * np.linalg.norm(P)
    assert result.verdict.proven


@pytest.mark.parametrize("points", [8, 26])
def test_a_second_run_takes_no_step_and_keeps_the_proof(scratch, points):
    model, work = tbr.load_petsc_model(builtin={"name": "heat2d", "points": points}), []
    first = tbr.balanced_truncation(model, cache=scratch)
    again = tbr.balanced_truncation(
        model, cache=scratch, callback=work.append, on_solve=work.append
    )
    assert not work and "resume from the cache" in " ".join(again.notes)
    assert again.verdict.proven == pytest.approx(first.verdict.proven, rel=1e-3)


def test_an_interrupted_run_resumes(scratch):
    def interrupt(record):
        if record.step == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tbr.balanced_truncation(tbr.petsc_model(A, B, C, E=E), cache=scratch, callback=interrupt)
    result, steps = run(scratch)
    assert sum(side.steps for side in result.gramians) - steps == 7
    assert_right(result)


@pytest.mark.parametrize("mishap", ["damaged", "missing", "older"])
def test_one_bad_file_makes_all_ranks_start_anew(scratch, mishap):
    tbr.gramians(tbr.petsc_model(A, B, C, E=E), tol=1e-3, cache=scratch)
    path = files(scratch)[-1]
    older = path.read_bytes()
    run(scratch)
    content = {"damaged": older[:-99], "older": older}
    world().on_first(
        lambda: path.write_bytes(content[mishap]) if mishap in content else path.unlink()
    )
    result, steps = run(scratch)
    assert steps == sum(side.steps for side in result.gramians)
    assert len([note for note in result.notes if "computed anew" in note]) == 1
    assert_right(result)
    assert run(scratch)[1] == 0


def test_another_entry_or_another_split_finds_nothing(scratch):
    run(scratch)
    changed = A.copy()
    changed[59, 59] *= 1.5
    assert "resume" not in " ".join(run(scratch, changed)[0].notes)
    result = run(scratch, as_mat(A, lopsided=True))[0]
    assert "resume" not in " ".join(result.notes)
    assert_right(result)


def test_fewer_ranks_start_anew(scratch):
    run(scratch)
    alone = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data), comm=MPI.COMM_SELF)
    if IS_LAST:
        result = tbr.balanced_truncation(tbr.petsc_model(alone, B, C, E=E), cache=scratch)
        assert "cache" not in " ".join(result.notes)
        assert_right(result)


def test_the_clock_and_the_full_disk_of_one_rank(scratch, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(cache, "WORK_PER_SAVE", 0)
    monkeypatch.setattr(cache, "SHORTEST_INTERVAL_SECONDS", 0 if IS_LAST else 1e3)
    run(scratch / "clock")
    assert run(scratch / "clock")[1] == 0
    if IS_LAST:
        monkeypatch.setattr(cache.os, "replace", full)
    assert "No space left" in " ".join(run(scratch / "disk")[0].notes)


def test_a_folder_that_one_rank_cannot_write(scratch):
    world().on_first((scratch / "file").touch)
    with pytest.raises(tbr.InputError, match="cannot be written"):
        run(scratch / "file" / "cache" if IS_LAST else scratch)


def test_the_size_limit_spares_the_files_of_the_other_ranks(scratch, monkeypatch):
    run(scratch, 2 * A)
    old = files(scratch)
    monkeypatch.setenv(LIMIT_VARIABLE, "1")
    run(scratch)
    assert len(kept := files(scratch)) == world().size
    assert not set(kept) & set(old)
