"""Generated two-layer diagnosis networks: diseases above, noisy-or findings below."""

from dataclasses import dataclass

import numpy as np

from aisviz.examples.binary import binary
from aisviz.model.model import Model
from aisviz.model.node import Node, chance
from aisviz.model.tables import Floats

STATES = ("present", "absent")


@dataclass(frozen=True, eq=False)
class NoisyOr:
    """The parameters of a diagnosis network, and one patient's findings.

    P(finding j absent | d) = (1 - leak[j]) * prod over present i of (1 - strength[j, i]).
    """

    prevalence: Floats  # (diseases,)
    leak: Floats  # (findings,)
    strength: Floats  # (findings, diseases); 0 where there is no arc
    positive: tuple[int, ...]  # findings seen to be present
    negative: tuple[int, ...]  # findings seen to be absent

    def to_model(self, name: str, description: str) -> Model:
        """Expand the parameters into full tables."""
        diseases = [chance(_disease(i), STATES, binary(p)) for i, p in enumerate(self.prevalence)]
        findings = [self._finding_node(j) for j in range(len(self.leak))]
        seen = dict.fromkeys(self.positive, "present") | dict.fromkeys(self.negative, "absent")
        return Model(
            diseases + findings,
            name=name,
            description=description,
            default_evidence={_finding(j): seen[j] for j in sorted(seen)},
        )

    def _finding_node(self, index: int) -> Node:
        causes = np.flatnonzero(self.strength[index])
        absent = np.asarray(1 - self.leak[index])
        for cause in causes:
            absent = np.multiply.outer(absent, [1 - self.strength[index, cause], 1])
        table = np.stack([1 - absent, absent], axis=-1)
        return chance(_finding(index), STATES, table, [_disease(int(i)) for i in causes])


def generate(
    *,
    diseases: int,
    findings: int,
    causes: tuple[int, int],
    window: int,
    ill_with: int,
    positive: int,
    negative: int,
    seed: int,
) -> NoisyOr:
    """Draw a network and a patient who has `ill_with` of its diseases.

    Each finding has from `causes[0]` to `causes[1]` parents among `window` neighbouring
    diseases, so `window` bounds the width of variable elimination.
    """
    # RandomState's stream is frozen across NumPy releases; shared links rely on that.
    random = np.random.RandomState(seed)
    prevalence = random.uniform(0.02, 0.1, diseases).round(3)
    leak = random.uniform(0.005, 0.02, findings).round(3)
    strength = np.zeros((findings, diseases))
    starts = np.linspace(0, diseases - window, findings).round().astype(int)
    for row, start in zip(strength, starts, strict=True):
        count = random.randint(causes[0], causes[1] + 1)
        parents = start + random.choice(window, count, replace=False)
        row[parents] = random.uniform(0.3, 0.9, count).round(2)

    illnesses = random.choice(diseases, ill_with, replace=False)
    absent = (1 - leak) * (1 - strength[:, illnesses]).prod(axis=1)
    present = random.choice(findings, positive, replace=False, p=(1 - absent) / (1 - absent).sum())
    absent[present] = 0
    ruled_out = random.choice(findings, negative, replace=False, p=absent / absent.sum())
    return NoisyOr(prevalence, leak, strength, tuple(present.tolist()), tuple(ruled_out.tolist()))


def narrow_parameters() -> NoisyOr:
    """The parameters of `diagnosis`."""
    return generate(
        diseases=30, findings=70, causes=(2, 3), window=6,
        ill_with=3, positive=6, negative=14, seed=0,
    )  # fmt: skip


def wide_parameters() -> NoisyOr:
    """The parameters of `diagnosis_wide`."""
    return generate(
        diseases=80, findings=60, causes=(8, 10), window=80,
        ill_with=5, positive=14, negative=26, seed=0,
    )  # fmt: skip


def diagnosis() -> Model:
    """A hundred nodes with rare evidence, narrow enough to solve exactly at every frame."""
    return narrow_parameters().to_model(
        "diagnosis",
        "A generated network in which 30 diseases (D) cause 70 findings (F) by noisy-or, and a "
        "patient shows 6 findings and lacks 14. Only a few rare diseases together explain that, "
        "so the prior almost never draws a sample that counts.",
    )


def diagnosis_wide() -> Model:
    """A network whose findings tie too many diseases together for variable elimination."""
    return wide_parameters().to_model(
        "diagnosis_wide",
        "A generated noisy-or network of 80 diseases (D) and 60 findings (F), each with up to "
        "ten causes, of which a patient shows 14 and lacks 26. It is too tangled for variable "
        "elimination, so the yardstick here is itself an estimate, from a long run.",
    )


def _disease(index: int) -> str:
    return f"D{index + 1:02}"


def _finding(index: int) -> str:
    return f"F{index + 1:02}"
