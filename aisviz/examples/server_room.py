"""A server room on a bad night: a diagnosis network of our own, with graded faults."""

import numpy as np

from aisviz.model import Model, Node, chance

_FAULT = ("ok", "poor", "failed")
_LEVEL = ("normal", "raised", "high")
_ALARM = ("quiet", "on")

# Each node's states, from best to worst; how often it goes wrong by itself; and how surely each
# cause, at its worst, makes it go wrong.
_NODES: dict[str, tuple[tuple[str, ...], float, dict[str, float]]] = {
    "Heat wave": (("no", "mild", "severe"), 0.1, {}),
    "Building work": (("no", "yes"), 0.05, {}),
    "New release": (("no", "yes"), 0.15, {}),
    "Visitors": (_LEVEL, 0.1, {}),
    "Mains": (_FAULT, 0.004, {"Heat wave": 0.05, "Building work": 0.03}),
    "Battery": (_FAULT, 0.03, {"Heat wave": 0.05}),
    "Rack power": (_FAULT, 0.002, {"Mains": 0.5, "Battery": 0.3}),
    "Coolant": (("full", "low", "empty"), 0.004, {"Building work": 0.04}),
    "Chiller": (_FAULT, 0.004, {"Coolant": 0.95, "Mains": 0.6, "Heat wave": 0.1}),
    "Dust": (_LEVEL, 0.03, {"Building work": 0.7}),
    "Fans": (_FAULT, 0.005, {"Dust": 0.25, "Rack power": 0.3}),
    "Room heat": (_LEVEL, 0.005, {"Chiller": 0.95, "Heat wave": 0.2}),
    "Memory leak": (("no", "slow", "fast"), 0.003, {"New release": 0.05}),
    "Bad query": (("no", "yes"), 0.002, {"New release": 0.04}),
    "Load": (_LEVEL, 0.02, {"Visitors": 0.8, "Bad query": 0.7}),
    "Chip heat": (_LEVEL, 0.003, {"Room heat": 0.8, "Fans": 0.9, "Load": 0.2}),
    "Disks": (_FAULT, 0.006, {"Room heat": 0.1, "Rack power": 0.3}),
    "Swapping": (_LEVEL, 0.004, {"Memory leak": 0.95, "Load": 0.1}),
    "Processors": (("fast", "slowed", "halted"), 0.002, {"Chip heat": 0.85, "Rack power": 0.6}),
    "Fibre": (("whole", "bent", "cut"), 0.001, {"Building work": 0.04}),
    "Switch": (_FAULT, 0.002, {"Rack power": 0.6, "Room heat": 0.1}),
    "Network": (_FAULT, 0.003, {"Fibre": 0.98, "Switch": 0.9, "Visitors": 0.05}),
    "Database": (_FAULT, 0.003, {"Disks": 0.8, "Bad query": 0.8, "Processors": 0.5}),
    "Web servers": (_FAULT, 0.003, {"Swapping": 0.8, "Processors": 0.7}),
    "Backup": (("done", "late", "missed"), 0.02, {"Disks": 0.7, "Network": 0.8}),
    "Shop": (("up", "slow", "down"), 0.002, {"Database": 0.9, "Web servers": 0.9, "Network": 0.9}),
    "Weather report": (("mild", "hot"), 0.03, {"Heat wave": 0.97}),
    "Battery alarm": (_ALARM, 0.002, {"Mains": 0.95, "Battery": 0.5}),
    "Puddle": (("no", "yes"), 0, {"Coolant": 0.7}),
    "Thermometer": (_LEVEL, 0, {"Room heat": 0.98}),
    "Fan noise": (_LEVEL, 0.01, {"Chip heat": 0.9, "Dust": 0.3}),
    "Disk light": (_ALARM, 0, {"Disks": 0.9}),
    "Memory alert": (_ALARM, 0, {"Memory leak": 0.9, "Swapping": 0.4}),
    "Slow query log": (_LEVEL, 0.01, {"Bad query": 0.95, "Database": 0.4}),
    "Lost packets": (_LEVEL, 0.003, {"Network": 0.95}),
    "Link light": (("green", "dark"), 0, {"Fibre": 0.9, "Switch": 0.3}),
    "Restarts": (("none", "some", "many"), 0.004, {"Web servers": 0.8, "Rack power": 0.7}),
    "Backup mail": (("fine", "error"), 0.005, {"Backup": 0.95}),
    "Complaints": (("few", "some", "many"), 0.02, {"Shop": 0.95}),
}
_SEEN = {
    **{"Weather report": "mild", "Battery alarm": "quiet", "Puddle": "yes", "Thermometer": "high"},
    **{"Fan noise": "high", "Disk light": "on", "Memory alert": "on", "Slow query log": "normal"},
    **{"Lost packets": "high", "Link light": "dark", "Restarts": "many", "Backup mail": "error"},
    "Complaints": "many",
}


def server_room() -> Model:
    """39 nodes, on which the paper's rules stall and `em` does not."""
    return Model(
        map(_graded, _NODES),
        name="server_room",
        description="The shop is failing, and the engineer on call finds a hot room, a puddle, a "
        "dark link light and a memory alert. Only several rare faults at once explain all that, "
        "so the paper's rules stall short of the optimum, while em comes close.",
        default_evidence=_SEEN,
    )


def _graded(name: str) -> Node:
    """A noisy-max node: it is as bad as the worst that its causes, each acting alone, make it."""
    states, leak, causes = _NODES[name]
    # For each state but the last, the chance of being no worse than it.
    no_worse = 1 - leak * np.array([1, 0.25])[: len(states) - 1]
    for cause, strength in causes.items():
        severity = np.linspace(0, 1, len(_NODES[cause][0]))[:, None]
        harm = strength * np.hstack([severity**0.5, 0.8 * severity**3])[:, : len(states) - 1]
        no_worse = no_worse[..., None, :] * (1 - harm)
    table = np.diff(no_worse.round(6), prepend=0, append=1, axis=-1).round(6)
    return chance(name, states, table, list(causes))
