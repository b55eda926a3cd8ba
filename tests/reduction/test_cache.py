import numpy as np
import pytest

import tbr_app as tbr


@pytest.fixture(scope="module")
def fom():
    return tbr.builtin_model("convection2d", points=20)


def counted(fom, cache, **options):
    steps, solves = [], []
    result = tbr.balanced_truncation(
        fom, cache=cache, callback=steps.append, on_solve=solves.append, **options
    )
    return result, len(steps), len(solves)


@pytest.mark.long
def test_another_order_reuses_factors_and_response(fom, tmp_path):
    _, _, first_solves = counted(fom, tmp_path, order=12)
    result, steps, solves = counted(fom, tmp_path, order=8)
    assert steps == result.gramians.factorizations == 0
    assert solves < first_solves / 5
    fresh = tbr.balanced_truncation(fom, order=8)
    assert result.validation.max_error == pytest.approx(fresh.validation.max_error, rel=1e-3)
    assert result.error_bound == pytest.approx(fresh.error_bound, rel=1e-6)


def test_an_interrupted_run_resumes(fom, tmp_path):
    def interrupt(record):
        if record.step == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tbr.gramians(fom, cache=tmp_path, callback=interrupt)
    seen = []
    pair = tbr.gramians(fom, cache=tmp_path, callback=seen.append)
    assert len(seen) <= sum(side.steps for side in pair) - 8
    assert max(side.true_residual for side in pair) <= 1.01e-10


@pytest.mark.long
@pytest.mark.parametrize("role", "ABCE")
def test_a_changed_model_is_computed_anew(fom, tmp_path, role):
    first, _, _ = counted(fom, tmp_path, order=5)
    changed = fom.with_(**{role: getattr(fom, role) * 1.5})
    result, steps, _ = counted(changed, tmp_path, order=5)
    assert steps == sum(side.steps for side in result.gramians)
    assert not np.array_equal(result.hsv[:5], first.hsv[:5]) or role == "E"


@pytest.mark.long
@pytest.mark.parametrize("damage", ["truncate", "flip", "empty", "pickle"])
def test_a_damaged_cache_is_noticed(fom, tmp_path, damage):
    first, first_steps, _ = counted(fom, tmp_path, order=5)
    for path in tmp_path.iterdir():
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 0x10
        path.write_bytes({"truncate": data[:-99], "flip": data}.get(damage, b""))
        if damage == "pickle":
            np.savez(path, seal=np.array([{}], dtype=object))
    result, steps, _ = counted(fom, tmp_path, order=5)
    assert steps == first_steps
    assert sum("damaged" in note for note in result.notes) == 2
    np.testing.assert_array_equal(result.hsv, first.hsv)


def test_a_cache_that_cannot_be_written_is_refused_at_once(fom, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(tbr.InputError, match="cache folder"):
        tbr.gramians(fom, cache=tmp_path / "file" / "cache")
