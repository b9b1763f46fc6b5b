"""A stalled run in a sentence, and the one click that helps."""

import math

from aisviz.scoring.stalls import Stall
from aisviz.ui.kit.markup import Content, bold, button, tag
from aisviz.ui.kit.numbers import number


def advice(rule: str, stall: Stall) -> Content:
    verdict = "does worse than lw" if stall.does_harm else "has stalled"
    verdict = "has settled" if stall.cause == "arcs" and not stall.does_harm else verdict
    gain = f"{number(stall.gain, digits=2)} times" if math.isfinite(stall.gain) else "far"
    tooltip = f"Restart with this change. In a short trial, the variance was {gain} lower."
    sentence = tag("span", bold(f"{rule} {verdict}"), f": {_cause(stall)}.")
    click = button(_remedy(stall), tooltip, "remedy", css="primary")
    return tag(
        "div",
        sentence,
        click,
        css="advice",
        role="status",
        title=f"{rule} {verdict}: {_cause(stall)}.",
    )


def _cause(stall: Stall) -> str:
    if stall.cause == "samples":
        rarity = number(stall.useful_one_in, digits=1)
        return f"too few samples are useful, about 1 in {rarity}"
    if stall.cause == "boundary" and "rule" in stall.remedy:
        return "the ε-boundary keeps the tables from their optimum; em's is thinner"
    if stall.cause == "step size" and "beta" in stall.remedy:
        return "this step size β does not suit the model"
    return {
        "step size": "its step size β/t has grown too small to get further",
        "boundary": "the ε-boundary, which γ sets, keeps the tables from their optimum",
        "arcs": "the optimum needs arcs that the proposal lacks",
    }[stall.cause]


def _remedy(stall: Stall) -> str:
    remedy = stall.remedy
    if "structure" in remedy:
        return "Add the arcs" + ", with em" * ("rule" in remedy)
    ((name, value),) = remedy.items()
    return {
        "rule": f"Switch to {value}",
        "beta": "Choose β for me",
        "gamma": f"Lower γ to {value}",
        "boundary": "Slide along it",
        "batch": f"Raise N(t) to {value}",
    }[name]
