"""Small models with parameters: their terms, and their responses by dense solves."""

from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp
from reduction.kinds import response, rod

import tbr_app as tbr


class Family(NamedTuple):
    matrices: dict
    terms: dict  # by parameter, then by role
    ranges: dict
    period: float | None = None

    def at(self, values):
        m = dict(self.matrices)
        for name, value in values.items():
            for role, X in self.terms[name].items():
                m[role] = m.get(role, 0) + value * X
        return m

    def response(self, values, points):
        m = self.at(values)
        if "M" not in m:
            return response(points, **m)
        outputs = [m.get(role, 0 * m["C"]) for role in ("C", "Cv", "Ca")]
        return np.array(
            [
                (outputs[0] + s * outputs[1] + s * s * outputs[2])
                @ np.linalg.solve(m["K"] + s * m["damping"] + s * s * m["M"], m["B"])
                for s in points
            ]
        )

    def model(self):
        declared = {name: {"range": self.ranges[name]} | own for name, own in self.terms.items()}
        matrices = {
            role: sp.csc_array(X) if role in "AEMK" else X for role, X in self.matrices.items()
        }
        return tbr.load_model(matrices=matrices, parameters=declared, sample_time=self.period)

    def config(self, folder, **sections):
        """With the terms under names of their own, and with their signs turned."""
        stored, declared = dict(self.matrices), {}
        for name, own in self.terms.items():
            stored |= {f"of{name}{role}": -X for role, X in own.items()}
            declared[name] = {role: f"-of{name}{role}" for role in own}
            declared[name]["range"] = list(self.ranges[name])
        scipy.io.savemat(folder / "m.mat", stored)
        model = {"file": str(folder / "m.mat"), "parameters": declared}
        model |= {"sample_time": self.period} if self.period else {}
        return {"model": model, "output": {"directory": str(folder / "out")}} | sections

    def random_values(self, count):
        rng = np.random.default_rng(7)
        for _ in range(count):
            yield {
                name: float(
                    low * (high / low) ** rng.random() if low > 0 else rng.uniform(low, high)
                )
                for name, (low, high) in self.ranges.items()
            }


def cooled_rod(n=120):
    """With a film at one end, a conductivity in the other half, and a heat capacity."""
    A, E = (X.toarray() for X in rod(n, insulated=True))
    end, half = np.eye(n, 1, 1 - n), np.zeros((n, n))
    half[: n // 2, : n // 2] = rod(n // 2, insulated=True)[0].toarray()
    matrices = {
        "A": A,
        "E": E,
        "B": np.hstack([np.eye(n, 1, -9), 0 * end]),
        "C": np.eye(n)[[9, 70]],
    }
    terms = {
        "h": {"A": -end @ end.T, "B": np.hstack([0 * end, end])},
        "k": {"A": half, "C": 0.01 * np.eye(n)[[0, 1]], "D": 0.01 * np.eye(2)},
        "c": {"E": E * (np.arange(n) > 80)},
    }
    return Family(matrices, terms, {"h": (0.1, 100), "k": (0, 5), "c": (-0.5, 2)})


def wind(n=100):
    A, E = (X.toarray() for X in rod(n))
    carried = (np.eye(n, k=-1) - np.eye(n, k=1)) / 2
    matrices = {"A": A, "E": E, "B": np.eye(n, 1, -30), "C": np.eye(n)[[25, 60]]}
    return Family(matrices, {"speed": {"A": carried}}, {"speed": (-20, 60)})


def without_an_energy(n=64):
    """Stable for all values, in states in which nothing shows that."""
    rng, plain = np.random.default_rng(3), wind(n)
    T = np.eye(n) + 0.3 * rng.normal(size=(n, n)) / n**0.5
    T = np.diag(10 ** rng.uniform(-1, 1, n)) @ T
    A, W = (
        np.linalg.solve(plain.matrices["E"] @ T, X @ T)
        for X in (plain.matrices["A"], plain.terms["speed"]["A"])
    )
    B = np.linalg.solve(plain.matrices["E"] @ T, np.eye(n, 1, -20))
    return Family({"A": A, "B": B, "C": T[[15, 40]]}, {"speed": {"A": W}}, {"speed": (0, 30)})


def chain(n=60):
    """With a spring and a damper to the ground, and a mass at its end."""
    K, at = -rod(n)[0].toarray(), lambda k: np.diag(np.eye(n)[k])
    matrices = {"M": np.eye(n), "K": K, "damping": 0.02 * K + 0.02 * np.eye(n)}
    matrices |= {"B": np.eye(n, 1, -12), "C": np.eye(n)[[12, 45]]}
    terms = {"spring": {"K": at(30), "damping": 0.01 * at(30)}, "load": {"M": at(50)}}
    return Family(matrices, terms, {"spring": (0.1, 30), "load": (0, 10)})


def shaken_chain():
    whole = chain()
    matrices = whole.matrices | {"Ca": whole.matrices["C"], "C": 0 * whole.matrices["C"]}
    return Family(matrices, {"spring": whole.terms["spring"]}, {"spring": (0.1, 30)})


def massless_nodes():
    whole = wind()
    E = whole.matrices["E"] * (np.arange(100) % 2)
    return whole._replace(matrices=whole.matrices | {"E": E})


def cantilever(elements=40):
    """Its resonances are sharp, and move with the stiffness near its root and a mass at its tip."""
    h, n = 1 / elements, 2 * elements + 2
    pattern = np.outer(*[np.array([1, h, 1, h])] * 2)
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    inertia = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    M, K, root = np.zeros((3, n, n))
    for k in range(elements):
        own = np.s_[2 * k : 2 * k + 4, 2 * k : 2 * k + 4]
        M[own] += pattern * inertia * h / 420
        (root if k < elements // 4 else K)[own] += 100 * pattern * bending / h**3
    M, K, root, at = M[2:, 2:], K[2:, 2:], root[2:, 2:], np.eye(n - 2)
    matrices = {"M": M, "K": K, "damping": 0.3 * M + 1e-6 * K, "B": at[:, [-2]], "C": at[[38, -2]]}
    terms = {"k": {"K": root}, "m": {"M": np.diag(at[-2])}, "d": {"damping": np.diag(at[40])}}
    return Family(matrices, terms, {"k": (0.5, 3), "m": (0, 0.5), "d": (0, 20)})


def particle(shells=40):
    """Diffusion in a sphere, whose content is conserved at any diffusivity."""
    radii = np.linspace(0, 5e-6, shells + 1)
    volumes, g = np.diff(radii**3) / 3, 1e-14 * radii[1:-1] ** 2 / radii[1]
    A = (np.diag(g, 1) + np.diag(g, -1) - np.diag(np.r_[g, 0] + np.r_[0, g])) / volumes[:, None]
    surface = np.eye(shells)[[-1]]
    matrices = {"A": 0 * A, "B": -(radii[-1] ** 2) / volumes[-1] * surface.T, "C": surface}
    return Family(matrices, {"d": {"A": A}}, {"d": (0.1, 10)})


def insulated_rod(n=40):
    """The heat capacity of a part changes the residue of its pole at 0."""
    A, E = (X.toarray() for X in rod(n, insulated=True))
    matrices = {"A": A, "E": E, "B": np.eye(n)[:, [3, 30]], "C": np.eye(n)[[3, 30]]}
    return Family(matrices, {"c": {"E": E * (np.arange(n) > 25)}}, {"c": (0, 4)})


def free_chain(n=20):
    """With a mass at one end."""
    K = -rod(n, insulated=True)[0].toarray()
    matrices = {"M": np.eye(n), "K": K, "damping": 0.05 * K}
    matrices |= {"B": np.eye(n, 1, -3), "C": np.eye(n)[[3, 15]]}
    return Family(matrices, {"load": {"M": np.diag(np.eye(n)[-1])}}, {"load": (0, 5)})


def stepped(family, period, implicitness=1.0):
    """By the theta method, which keeps it affine."""

    def in_steps(own):
        A, E = own.get("A", 0), own.get("E", 0)
        found = {"A": E + (1 - implicitness) * period * A, "E": E - implicitness * period * A}
        found |= {"B": period * own.get("B", 0)}
        return {role: X for role, X in (own | found).items() if np.any(X)}

    terms = {name: in_steps(own) for name, own in family.terms.items()}
    return Family(in_steps(family.matrices), terms, family.ranges, period)
