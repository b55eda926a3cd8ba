import inspect
import json
import math
import random
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import tbr_app as tbr
from tbr_app.builtin import GENERATORS
from tbr_app.config.declared import BUILTINS
from tbr_app.config.loading import json_schema, load_config
from tbr_app.config.templating import template
from tbr_app.errors import InputError
from tbr_app.exports.saving import FORMATS
from tbr_app.jobs.arguments import keywords
from tbr_app.pencils.backends import BACKENDS

MODEL = "model: {builtin: penzl}\n"
FULL = """\
model:
  file: données/my model.mat
  keys: {E: Mass, D: null}
  C: B'
  inputs: [2, 1]
  input_names: [température, left]
gramians: {method: tangential, tol: 1e-12, cache: cache}
reduction:
  order: 4
  match_dc: true
validation: {range: [1e-2, 1e3], unit: Hz}
output: {formats: [mat, npz]}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Configs lie in tmp_path/configs, and tmp_path is the working directory."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "configs").mkdir()

    def from_text(text, *overrides):
        path = tmp_path / "configs" / "job.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config("configs/job.yaml", overrides)

    return from_text


def test_defaults(load, tmp_path):
    config = load(MODEL + "validation:\n")
    assert config.name == "job"
    assert config.output.directory == tmp_path / "results" / "job"
    assert (config.gramians.method, config.gramians.tol) == ("auto", "auto")
    assert (config.reduction.order, config.reduction.rtol) == (None, 1e-4)
    assert (config.validation.points, config.validation.range_rad) == (200, None)
    assert config.output.formats == ["mat"]


def test_values_and_paths(load, tmp_path):
    config = load(FULL)
    assert config.model.file == tmp_path / "configs" / "données" / "my model.mat"
    assert config.gramians.cache == tmp_path / "configs" / "cache"
    assert config.model.keys == {"E": "Mass", "D": None}
    assert config.validation.range_rad == (2 * math.pi * 1e-2, 2 * math.pi * 1e3)
    assert (config.reduction.order, config.reduction.rtol) == (4, None)


@pytest.mark.parametrize(
    "text",
    [
        FULL.replace("1e-12", "1E-12").replace("order: 4", "order: 4.0"),
        FULL.replace("1e-12", "'1.0d-12'").replace("order: 4", 'order: "4"'),
        FULL.replace("tangential", "Tangential").replace("Hz", "HZ").replace("npz", "NPZ"),
        FULL.replace("true", "Yes").replace("B'", "b.T").replace("{E:", "{e:"),
        FULL.replace("données/", "données\\"),
        FULL.replace("\n", "\r\n"),
        FULL.replace("  ", "\xa0\xa0").replace(": ", ":\xa0"),
        f"---\n{FULL}...\n",
        FULL.encode("utf-8-sig"),
        FULL.encode("utf-16"),
        FULL.encode("utf-16-be"),
        FULL.encode("cp1252"),
    ],
    ids=range(12),
)
def test_ways_of_typing_change_nothing(load, text):
    assert load(text) == load(FULL)


def test_home_folder(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    assert load("model: ~/m.mat").model.file == tmp_path / "home" / "m.mat"


def test_paths_in_a_dictionary_follow_the_working_directory(load, tmp_path):
    config = load_config(
        {"model": {"file": "data/rail.v2.mat"}, "reduction": {"order": np.int64(3)}}
    )
    assert config.model.file == tmp_path / "data" / "rail.v2.mat"
    assert config.output.directory == tmp_path / "results" / "rail.v2"


def test_port_names_stay_text(load):
    names = ["1", "true", "1e3", "007", "null", "1.50", "2024-01-01"]
    config = load(f"model: {{builtin: heat2d, input_names: [{', '.join(names)}]}}")
    assert config.model.input_names == names


def test_overrides(load, tmp_path):
    config = load(FULL, "reduction.rtol=1e-6", "model.inputs=[1]", "output.directory=out #1")
    assert (config.reduction.order, config.reduction.rtol) == (None, 1e-6)
    assert config.model.inputs == [1]
    assert config.output.directory == tmp_path / "out #1"
    assert load(MODEL, "model.file=m.mat").model.file == tmp_path / "m.mat"
    assert load("model: {builtin: heat2d}", "model.builtin.points=5").model.builtin.points == 5
    assert load(FULL, "model.keys.e=M2").model.keys == {"E": "M2", "D": None}


def test_overrides_leave_the_dictionary_alone():
    given = {"model": {"builtin": "penzl"}, "reduction": {"order": 3}}
    assert load_config(given, ["reduction.atol=1"]).reduction.atol == 1
    assert given["reduction"] == {"order": 3}


@pytest.mark.parametrize(
    "text",
    [
        FULL,
        template(),
        "model:\n  matrices: {K: ../k.mtx, M: m.mtx}\n  B: {dofs: [[3, UZ], [4, 1]]}\n"
        "  Cv: {states: 2}\n  rayleigh: {beta: 1e-7}\n",
    ],
    ids=["first order", "template", "second order"],
)
def test_written_config_repeats_the_run_from_elsewhere(load, tmp_path, monkeypatch, text):
    config = load(text)
    (tmp_path / "config.yaml").write_text(config.to_yaml(), encoding="utf-8")
    monkeypatch.chdir(tmp_path / "configs")
    assert load_config("../config.yaml").model_dump() == config.model_dump()


@pytest.mark.long
@settings(max_examples=60)
@given(st.lists(st.text(), max_size=3), st.floats(1e-300, 1e300))
def test_any_name_and_number_survive_writing(tmp_path_factory, names, atol):
    model = {"builtin": "penzl", "input_names": names}
    config = load_config({"model": model, "reduction": {"atol": atol}})
    path = tmp_path_factory.getbasetemp() / "written.yaml"
    path.write_text(config.to_yaml(), encoding="utf-8")
    assert load_config(path).model_dump() == config.model_dump()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            MODEL + "reduction:\n  oder: 4",
            "line 3: reduction.oder is an unknown key. Did you mean order",
        ),
        (MODEL + "order: 4", "line 2: order is an unknown key. Did you mean reduction.order"),
        (MODEL + "reduction: {tol: 0.1}", "Did you mean rtol"),
        (MODEL + "Reduction: {}", "Did you mean reduction"),
        (MODEL + "reduction:\n  order: 4\n  order: 5", "line 4: order is a duplicate .* line 3"),
        (MODEL + "reduction:\n  order: 4\n  rtol: 0.1", "line 4: reduction.rtol cannot .* order"),
        (MODEL + "reduction: {order: -3}", "reduction.order must be at least 1, not -3"),
        (MODEL + "reduction: {order: 2.5}", "whole number"),
        (MODEL + "reduction: {order: 1.000}", "whole number"),
        (MODEL + "reduction: {order: true}", "must be a number"),
        (MODEL + "reduction: {order: 9, max_order: 5}", "above max_order"),
        (MODEL + "reduction: {rtol: 1}", "must be below 1"),
        (MODEL + "reduction: {atol: .nan}", "must be a number"),
        (MODEL + "reduction: {offset: -1}", "must be at least 0"),
        (MODEL + "reduction: {offset: 1, match_dc: true}", "match_dc cannot .* offset"),
        (MODEL + "reduction: {match_dc: maybe}", "true or false"),
        (MODEL + "reduction:\n  rtol: 0,001", "decimal point"),
        (MODEL + "reduction:\n  order:40", "space after the colon"),
        (MODEL + "reduction:\n\torder: 4", "line 3: .*tabs"),
        (MODEL + "gramians: {tol: 0}", "must be above 0"),
        (MODEL + "gramians: {method: blend}", "Did you mean blended"),
        (MODEL + "validation: {range: [10, 1]}", "lower frequency first"),
        (MODEL + "validation: {range: [0, 1]}", "must be above 0"),
        (MODEL + "validation: {range: 5}", "two frequencies"),
        (MODEL + "validation: {points: 1e9}", "limit of 100,000"),
        (MODEL + "output: {formats: []}", "is empty"),
        (MODEL + "format_version: 2\nnew: 1", "format_version is 2.*Upgrade"),
        (MODEL + "---\n" + MODEL, "second document"),
        ("model: {builtin: {name: heat2d, wind: 1}}", "model.builtin.wind is an unknown key"),
        ("model: {builtin: plat}", "Did you mean plate"),
        ("model: {builtin: {points: 3}}", "model.builtin.name is missing"),
        ("model: {builtin: penzl, file: m.mat}", "cannot be combined with file"),
        ("model: {matrices: {X: x.mtx}}", "model.matrices.X is an unknown key"),
        ("model: {file: m.mat, inputs: [0]}", "model.inputs must be at least 1"),
        ("model: {file: m.mat, B: [1, 2]}", "model.B must be C', {states"),
        ("model: {file: m.mat, B: {state: 1}}", "model.B.state .* Did you mean states"),
        ("model: {file: m.mat, B: {dofs: [1, 2]}}", "pairs"),
        ('model: {file: "C:\\temp\\new.mat"}', "single quotes"),
        ('model: {file: "C:\\Users\\m.mat"}', "single quotes"),
        ("model: !!python/object/apply:os.getcwd []", "tag"),
        ("model: {}", "needs one of"),
        ("gramians: {}", "model is missing"),
        ("", "is empty"),
        ("- model", "does not hold keys"),
        ("model: " + "[" * 500, "nesting"),
        ("model: &a [*a]", "no anchor"),
        (
            "a0: &a0 [1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)),
            "aliases",
        ),
        (MODEL + "#" * 10**6, "limit of 1 MB"),
        (b"MATLAB 5.0 MAT-file", "tbr reduce"),
        (b"\x01\x02\x03", "not YAML"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=rf"job\.yaml.*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("reduction.order", "key=value"),
        ("reduction.order=x", "must be a number"),
        ("reduction.ordr=3", "Did you mean order"),
        ("reductoin.order=3", "Did you mean reduction"),
        ("model.inputs=1,2", "in brackets"),
        ("model.inputs=[1", "not valid YAML"),
    ],
)
def test_refused_override_is_named(load, override, message):
    with pytest.raises(InputError, match=message) as caught:
        load(FULL, override)
    assert str(caught.value).startswith(f"--set {override}")


@pytest.mark.filterwarnings("error")
def test_damage_only_raises_input_errors(load):
    rng, refused = random.Random(0), 0
    for _ in range(200):
        at = rng.randrange(len(FULL))
        new = rng.choice([*"[]{}:,&*!|>'\"%@\n\t\0 -?#", ": ", "\n  ", "- ", "9" * 40])
        try:
            load(FULL[:at] + new + FULL[at + rng.randrange(8) :])
        except InputError:
            refused += 1
    assert refused > 100


def test_model_section_reads_the_model(load, tmp_path):
    (tmp_path / "configs" / "données").mkdir()
    B = np.arange(6.0).reshape(3, 2)
    variables = {"A": -np.eye(3), "Mass": 2 * np.eye(3), "B": B, "D": np.ones((2, 2))}
    scipy.io.savemat(load(FULL).model.file, variables)
    model = load(FULL).model.read().model
    np.testing.assert_array_equal(model.B.matrix, B[:, ::-1])
    np.testing.assert_array_equal(model.C.matrix, B.T)
    assert (model.E.matrix[0, 0], type(model.D).__name__) == (2, "ZeroOperator")
    with pytest.raises(InputError, match="input_names has 2 names for 1 input"):
        load(FULL, "model.inputs=1").model.read()


def test_template_runs_and_names_every_key(load):
    assert load(template()).model.read().model.order == 1600
    schema = json.loads(json.dumps(json_schema(), allow_nan=False))
    assert schema["required"] == ["model"]
    for section in ("Gramians", "Solver", "Reduction", "Validation", "Output"):
        for key in schema["$defs"][f"{section}Section"]["properties"]:
            assert f" {key}: " in template()


def test_built_in_parameters_reach_the_generators():
    assert list(BUILTINS) == list(GENERATORS)
    for name, generate in GENERATORS.items():
        inspect.signature(generate).bind(**BUILTINS[name](name=name).model_dump(exclude={"name"}))


def test_config_keys_and_python_keywords_agree(load):
    options = keywords(load(template().replace("  rtol: 1e-4", "  #")))
    assert options.pop("method") is None
    assert (options.pop("rtol"), options.pop("compare_orders")) == (1e-4, [])
    functions = (tbr.gramians, tbr.solve_lyapunov, tbr.validate, tbr.TangentialADISolver)
    for function in (tbr.balanced_truncation, *functions):
        defaults = {key: p.default for key, p in inspect.signature(function).parameters.items()}
        if function is tbr.balanced_truncation:
            defaults["tol"] = defaults["tol"] or "auto"  # None stands for that of given Gramians
            assert options.keys() <= defaults.keys()
        else:
            assert defaults.pop("tol", 1e-10) == 1e-10
        assert all(defaults[key] == options[key] for key in options.keys() & defaults.keys())
    with pytest.raises(TypeError, match="rtoll"):
        tbr.balanced_truncation(None, rtoll=1e-3)


def test_the_schema_offers_what_the_tables_hold():
    sections = json_schema()["$defs"]
    assert set(sections["OutputSection"]["properties"]["formats"]["items"]["enum"]) == {
        *FORMATS,
        "vtu",
    }
    offered = set(sections["SolverSection"]["properties"]["backend"]["enum"])
    assert offered - {"auto", "amg", "petsc"} == set(BACKENDS) - {"lapack"}


def test_the_manual_names_every_key_and_the_docstrings_every_argument():
    manual, schema = (Path(__file__).parents[2] / "docs/config.md").read_text(), json_schema()
    for section in schema["$defs"].values():
        assert not [
            key for key in section["properties"] if not re.search(rf"[`{{ ]{key}[`:]", manual)
        ]
    for function in (tbr.balanced_truncation, tbr.gramians, tbr.solve_lyapunov, tbr.validate):
        words = re.findall(r"\w+", function.__doc__)
        assert set(inspect.signature(function).parameters) <= set(words)


def test_a_config_error_does_not_load_the_numerics():
    program = (
        "import sys, tbr_app.config.loading as loading\n"
        "try: loading.load_config({'model': {'fil': 'x'}})\n"
        "except ValueError: print({'numpy', 'scipy', 'pymor', 'matplotlib'} & set(sys.modules))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "set()\n"


@pytest.mark.parametrize("role", ["B", "C", "Cv", "Ca"])
def test_setting_dofs_replaces_states(role):
    given = {"model": {"file": "x.mat", role: {"states": [1]}}}
    ports = getattr(load_config(given, [f"model.{role}.dofs=[[1, 1]]"]).model, role)
    assert ports.states is None and len(ports.dofs) == 1


@pytest.mark.parametrize(
    ("key", "value", "call"),
    [
        ("reduction.order", 0, lambda x: tbr.balanced_truncation(None, x)),
        ("gramians.tol", 1.5, lambda x: tbr.gramians(None, x)),
        ("gramians.irka_steps", 0, tbr.Tangential),
        ("solver.threads", -1, lambda x: tbr.gramians(None, threads=x)),
        ("validation.range", [9, 1], lambda x: tbr.balanced_truncation(None, frequency_range=x)),
        (
            "validation.compare_orders",
            [0],
            lambda x: tbr.balanced_truncation(None, compare_orders=x),
        ),
    ],
)
def test_a_config_and_python_state_the_same_problem(load, key, value, call):
    section, name = key.split(".")
    with pytest.raises(InputError) as in_python:
        call(value)
    with pytest.raises(InputError) as in_config:
        load(f"{MODEL}{section}:\n  {name}: {value}")
    assert str(in_config.value).endswith(f"line 3: {key} {in_python.value.problem}")


def test_a_seed_is_not_held_to_the_limit_on_counts(load):
    assert (
        load("model: {builtin: {name: heat2d, seed: 4294967295}}").model.builtin.seed == 2**32 - 1
    )


def test_a_flag_that_may_be_auto_says_so():
    with pytest.raises(tbr.InputError, match="true, false or auto"):
        load_config({"model": "x.mat", "reduction": {"passive": "maybe"}})
