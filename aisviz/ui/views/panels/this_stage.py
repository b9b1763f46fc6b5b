"""The This step panel for `annealed`: one stage, with the numbers filled in."""

from aisviz.sampling import Step
from aisviz.sampling.rules.annealed import Annealing
from aisviz.ui.kit.markup import Content, bold, paragraph, tag
from aisviz.ui.kit.numbers import counted
from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.views.labels import title


def stage_story(state: ExplorerState, step: Step, selected: str) -> list[Content]:
    """What happened to the shown run's particles, and what the selected node's bar means."""
    plan: Annealing = state.frame.sampler.setup.prepared
    stage, shared = plan.stage_at(step.t), plan.route.shared
    number = stage.passes + (stage.number < stage.stages)
    lines = [paragraph(bold(f"Pass {number:,}, stage {stage.number} of {stage.stages}"))]
    particles = counted(step.size, "particle")
    if stage.number == 1:
        lines.append(paragraph(f"{particles} are drawn from the prior, where λ = 0."))
    else:
        survival = step.state.survival[state.selection.shown_run]
        rise = f"λ rises from {stage.earlier_power:.3f} to {stage.power:.3f}"
        lines += [
            paragraph(bold("Weigh. "), f"{rise}, and each likelihood to that rise is a weight."),
            paragraph(
                bold("Resample. "),
                f"Heavy particles are copied and light ones dropped; {survival:.0%} of the "
                f"{particles} were effective.",
            ),
            paragraph(bold("Move. "), f"{counted(len(shared), 'node')}: each is drawn again."),
        ]
    summed = len(state.run.target.relevant) - len(shared)
    name = title(state.model.nodes[selected])
    if stage.passes:
        bar = f"The bars now average the finished passes: {stage.passes:,} so far."
    elif selected in shared:
        bar = f"The bar of {name} counts the particles."
    else:
        bar = "A node that is summed out has its bar drawn λ of the way to its estimate."
    notes = (
        "A pass's estimate is the product of its stages' mean weights.",
        f"Summed out exactly: {counted(summed, 'node')} with one child." if summed else "",
        bar,
    )
    return [tag("div", *lines), paragraph(" ".join(filter(None, notes)), css="muted")]
