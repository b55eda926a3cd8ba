import numpy as np
import pytest
from readers import structures as fe
from readers.advice import load, refusal
from readers.file_writers import assert_holds, small_structure

K = small_structure()["K"]
M = np.diag([1.0, 0, 2, 0, 3, 0])  # the rotations have no mass
LABELS = [(node, component) for node in (2, 10, 11) for component in (3, 5)]


def punch(name, matrix, form=6, declared=6):
    """As Nastran writes it."""
    lines = [f"DMIG    {name:8}{0:8}{form:8}{2:8}{0:8}{'':16}{declared:8}"]
    stored = np.triu(matrix) if form == 6 else matrix
    for j in np.flatnonzero(stored.any(axis=0)):
        point, component = (j + 1, 0) if form == 9 else LABELS[j]
        lines.append(f"DMIG*   {name:16}{point:16}{component:16}")
        for i in np.flatnonzero(stored[:, j]):
            value = f"{stored[i, j]:16.9E}".replace("E", "D")
            lines.append(f"*       {LABELS[i][0]:16}{LABELS[i][1]:16}{value}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(*parts):
        (tmp_path / "model.pch").write_text("".join(parts))
        return tmp_path / "model.pch"

    return save


def test_punch_file_with_a_singular_mass(saved):
    model = fe.structure(saved(punch("KAAX", K), punch("MAAX", M)), [10, 5], [2, 3])
    assert_holds(model, K=K, M=M, B=np.eye(6)[:, [3, 0]])
    assert model.name == "model"


def test_damping_and_loads(saved):
    damping, loads = np.eye(6, k=2), np.zeros((6, 3))
    loads[[1, 4], [0, 2]] = -2, 5
    parts = punch("KAAX", K), punch("BAAX", damping, 1), punch("MAAX", M), punch("PAX", loads, 9, 3)
    loaded = load(file=saved(*parts), C="B'")
    assert_holds(loaded.model, K=K, M=M, E=damping, B=loads)
    assert not loaded.warnings


TYPED = {
    "free": """$ springs, typed
        dmig,stif,0,6,1
        dmig,stif,7,1,,7,1,2.5+3,,+a
        +a,90,0,-5.-1
        dmig,stif,90,,,90,,1.d1 $ a scalar point
        DMIG, MASS, 0, 6, 1
        DMIG, MASS, 7, 1, , 7, 1, 2., , 90, 0, 0.
        DMIG, MASS, 90, 0, , 90, 0, 3.""".replace("\n        ", "\n"),
    "small": """GRID    7               0.      0.      0.
DMIG    STIF    7       1               7       1       2500.           +1
+1      90      0       -.5
DMIG    STIF    90      0               90      0       1.E+1
DMIG    STIF    0       6       1
DMIG\tMASS\t0\t1\t3\t\t1
DMIG\tMASS\t7\t1\t\t7\t1\t2.\t0.
\t90\t0\t0.
DMIG\tMASS\t90\t0\t\t90\t0\t3.
ENDDATA
DMIG    STIF    0""",
}


@pytest.mark.parametrize("fields", TYPED)
def test_typed_cards(saved, fields):
    model = fe.structure(saved(TYPED[fields]), [90, 0], [90, 1], [7, 1])
    assert_holds(model, K=[[2500, -0.5], [-0.5, 10]], M=np.diag([2, 3]), B=[[0, 0, 1], [1, 1, 0]])


def test_a_deck_with_elements_is_not_the_model(saved):
    parts = "SOL 103\nCEND\nBEGIN BULK\n", punch("K2", K), punch("M2", M)
    assert_holds(fe.structure(saved(*parts, "GRID,2\nENDDATA")), K=K, M=M)
    assert "a deck with CELAS2" in refusal(file=saved(*parts, "CELAS2,1,5.,2,3\nENDDATA"))


SPRINGS = """DMIG,KAA,0,6,2\nDMIG,KAA,1,1,,1,1,4.0{}\nDMIG,KAA,2,1,,2,1,3.0
DMIG,MAA,0,6,2\nDMIG,MAA,1,1,,1,1,1.0\nDMIG,MAA,2,1,,2,1,1.0\nENDDATA\n"""


@pytest.mark.parametrize(
    "coupling",
    [
        "\n# the coupling spring, k = 3\n,2,1,-3.0",
        " // to the ground\n,2,1,-3.0 # coupling",
        ",,\n2,1,-3.0",
        ",\n$ coupling\n2,1,-3.0",
        "\n,2,1,-3.0\n-----\nend of the column",
        "\n,2,1,-3.0\nCORD2R,1,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.",
    ],
)
def test_comments_and_continuations(saved, coupling):
    assert_holds(fe.structure(saved(SPRINGS.format(coupling))), K=[[4, -3], [-3, 3]])


@pytest.mark.parametrize(
    "coupling",
    [
        "\nthe coupling spring\n,2,1,-3.0",
        "\nspring\n,2,1,-3.0",
        "\n% spring\n! another\n,2,1,-3",
        "\n2,1,-3.0",
        "\n  2  1  -3.0",
        "\nDMGI,KAA,1,1,,2,1,-3.0",
        "\nDMIG KAA 1 1 2 1 -3.0",
    ],
)
def test_a_line_that_is_not_understood_takes_no_entries_away(saved, coupling):
    assert "is not understood" in refusal(file=saved(SPRINGS.format(coupling)))


@pytest.mark.parametrize("mass", [M, K / 4], ids=["lumped", "consistent"])
@pytest.mark.parametrize("order", [1, -1])
def test_damage(saved, mass, order):
    path = saved(*[punch("KAAX", K), punch("MAAX", mass)][::order])
    fe.assert_cuts_are_refused(path, step=17)
    fe.assert_damage_is_an_input_error(path, trials=40)


def test_mass_that_ends_early(saved):
    light = np.diag([1.0, 0, 2, 0, 0, 0])
    message = refusal(file=saved(punch("KAAX", K), punch("MAAX", light)))
    assert "MAAX stops before node 11, degree of freedom 3" in message and "ENDDATA" in message
    assert_holds(fe.structure(saved(punch("KAAX", K), punch("MAAX", light), "ENDDATA")), M=light)
    path = saved(punch("KAAX", K), punch("MAAX", light, declared=0))
    assert "where the file ends" in load(file=path, **fe.STATE_PORTS).warnings[0]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (punch("KAAX", K), "defines KAAX a second time"),
        ("DMIG,KAAX,2,3,,2,3,1.\n", "DMIG KAAX: Entry 12 repeats"),
        ("DMIG,KAAX,2,3,,10,7,1.\n", "point 10 with component 7"),
        ("DMIG,KAAX,2,3,,11,5,1.O\n", "'1.O' in place of a number"),
        ("DMIG,KAAX,2,3,,11,5,1.,2.\n", "complex"),
        ("DMIG,KGG,2,3,,2,3,1.\n", "KGG has no header card"),
    ],
)
def test_faults_are_named(saved, extra, cause):
    path = saved(punch("KAAX", K), extra, punch("MAAX", M))
    assert cause in refusal(file=path, **fe.STATE_PORTS)


def test_public_free_beam(public_model):
    """The frequencies are those in Nastran's listing of the same run."""
    model = fe.structure(public_model("exports/nastran/test_case.pch"), [3, 3], [3, 4])
    listed = [21.14057, 21.35569, 128.7332, 129.7476, 437.1801, 438.2013, 1258.988, 1259.566]
    np.testing.assert_allclose(fe.hertz(model, 8, rigid=2), listed, rtol=1e-6)
    at_centre = model.Cp.matrix @ model.M.matrix @ model.B.matrix  # a body of 1080 and 1728
    np.testing.assert_allclose(np.diag(at_centre), [1080 + 27 * 312 / 420, 1728 + 27 * 8 / 420])
