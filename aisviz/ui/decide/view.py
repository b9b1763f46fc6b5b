"""The Decide tab: actions race for the best value, under an adaptive rule and under lw."""

import time
from pathlib import Path
from typing import Any

from panel.viewable import Viewable

from aisviz.decisions.race import SAMPLES_AN_ACTION
from aisviz.decisions.side_by_side import SideBySide, race_side_by_side
from aisviz.decisions.solve import stages_of
from aisviz.errors import AisvizError, unknown_name, whole_number
from aisviz.model import Problem
from aisviz.sampling import RULES
from aisviz.truth.stages import Stages
from aisviz.ui.decide.policy import closest_context, policy_card
from aisviz.ui.decide.race import race_card
from aisviz.ui.diagram.surface import Handlers, stylesheets
from aisviz.ui.jobs import Progress
from aisviz.ui.panels.markup import Content, button, paragraph, select, tag
from aisviz.ui.panels.sheet import WEB, SheetSurface
from aisviz.ui.playback.scenario import LIMITS
from aisviz.ui.screen.fields import parse_number
from aisviz.ui.state import ExplorerState
from aisviz.ui.view import StateView

SECONDS_A_ROUND = 0.09
"""A round takes far less; this is the pace at which a room can follow it."""

_BASELINE = "lw"
_BUDGETS = (500, 5_000, SAMPLES_AN_ACTION, 500_000)


class DecideSurface(SheetSurface):
    _stylesheets = stylesheets(WEB / "sheet.css", Path(__file__).with_name("decide.css"))


class DecideTab(StateView):
    """Runs the race when it is opened, and again whenever the question or a control changes."""

    rebuild_on = ("problem", "choices")
    redraw_on = ()

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        self.rule = "var" if state.settings.rule == _BASELINE else state.settings.rule
        self.samples_an_action = SAMPLES_AN_ACTION
        self.seed = state.seed
        self.duel: SideBySide | None = None
        self.worker = state.worker()
        self._problem: Problem | None = None
        self._picked: tuple[str, int] | None = None
        self._message: Content = None
        self._paused = False
        self._heads = 0
        self.param.watch(self._rest_while_hidden, "shown")

    def build(self) -> Viewable:
        handlers: Handlers = {
            "set": self._set,
            "run": self._run,
            "stop": self._stop,
            "pick": self._pick,
        }
        self.surface = DecideSurface(handlers, min_height=520)
        return self.surface

    def rebuild(self) -> None:
        was = self._chosen()
        for name, text in was.items():
            with self.state.attempt():
                self._take(name, self.state.choices.get(f"decide_{name}", text))
        if self.state.problem is not self._problem or self._chosen() != was:
            self._problem, self._picked = self.state.problem, None
            self._run()
        self._record()

    def redraw(self) -> None:
        cards = [tag("section", self._message, css="card empty")]
        if self.duel is not None:
            shown = self._picked or closest_context(self.duel, self.state.problem)
            running = self.worker.busy
            cards = [race_card(self.duel, *shown, running), policy_card(self.duel, shown, running)]
        self.surface.show_frame({"body": cards})

    def _run(self) -> None:
        self.worker.cancel()
        self.duel, self._paused = None, False
        problem = self.state.problem
        if not (problem.model.names("decision") and problem.has_utility):
            self._message = paragraph(
                "There is nothing to decide: that takes a decision node and a utility node. "
                "Choose mouse or oil_wildcatter as the model, or open an influence diagram."
            )
            self._refresh()
            return
        rules, samples, seed = (self.rule, _BASELINE), self.samples_an_action, self.seed

        def work(progress: Progress) -> SideBySide:
            for now in race_side_by_side(_whole_policy(problem), rules, samples, seed, progress):
                progress.partial(now)
                time.sleep(SECONDS_A_ROUND)
            return now

        self._message = paragraph("Setting up…")
        self.worker.start(work, self._finish, on_partial=self._advance, on_error=self._fail)
        self._refresh()

    def _advance(self, now: SideBySide) -> None:
        self.duel = now
        self.redraw()

    def _finish(self, now: SideBySide) -> None:
        self.duel = now
        self._refresh()

    def _fail(self, message: str) -> None:
        self.duel, self._message = None, tag("p", message, css="error", role="alert")
        self._refresh()

    def _stop(self) -> None:
        self.worker.cancel()
        self._message = paragraph("Stopped.")
        self._refresh()

    def _rest_while_hidden(self, _: object) -> None:
        if not self.shown and self.worker.busy:
            self.worker.cancel()
            self._paused = True
        elif self.shown and self._paused:
            self._run()

    def _pick(self, decision: str, row: int) -> None:
        # A click may arrive from a table that has since been replaced.
        if self.duel is not None and 0 <= row < self.duel.stages.contexts_in(decision):
            self._picked = decision, int(row)
            self.redraw()

    def _set(self, name: str, text: str) -> None:
        with self.state.attempt():
            try:
                self._take(name, text)
                self._record()
                self._run()
            finally:
                self._refresh()

    def _take(self, name: str, text: str) -> None:
        offered = {"rule": list(RULES), "samples": list(map(str, _BUDGETS))}
        if name in offered and text not in offered[name]:
            raise unknown_name(f"choice of {name}", text, offered[name])
        if name == "rule":
            self.rule = text
        elif name == "samples":
            self.samples_an_action = int(text)
        elif name == "seed":
            self.seed = _checked_seed(text)

    def _chosen(self) -> dict[str, str]:
        return {"rule": self.rule, "samples": str(self.samples_an_action), "seed": str(self.seed)}

    def _record(self) -> None:
        self.state.choose({f"decide_{name}": text for name, text in self._chosen().items()})

    def _refresh(self) -> None:
        # The count makes the browser put back whatever was typed and then refused.
        self._heads += 1
        with self.state.batch():
            self.surface.show_still({"head": self._controls(), "count": self._heads})
            self.redraw()

    def _controls(self) -> list[Content]:
        rules = [(name, f"{name}: {r.title}") for name, r in RULES.items() if name != _BASELINE]
        budgets = [(str(count), f"{count:,}") for count in _BUDGETS]
        seed = tag("input", type="text", value=str(self.seed), send=["set", "seed"], size=6)
        go = button("Run again", "Run the race from the start.", "run", css="primary")
        if self.worker.busy:
            go = button("Stop", "Stop sampling, and keep what is on screen.", "stop")
        return [
            _field(
                "Rule",
                "The rule that races against likelihood weighting, with its default settings.",
                select("Rule to race", ["set", "rule"], self.rule, rules),
            ),
            _field(
                "Samples an action",
                "The budget for each action in each context; what losers save goes to the rest.",
                select(
                    "Samples an action", ["set", "samples"], str(self.samples_an_action), budgets
                ),
            ),
            _field("Seed", "Another seed gives other samples, and shows how much is luck.", seed),
            tag("progress", aria_label="Sampling", hidden=not self.worker.busy),
            go,
        ]


def _field(label: str, tooltip: str, control: Content) -> Content:
    return tag("label", tag("span", label, css="muted"), control, title=tooltip)


def _checked_seed(text: str) -> int:
    seed = whole_number("The seed", parse_number("The seed", text), least=0)
    if seed > LIMITS["seed"]:
        raise AisvizError(f"In the explorer, the seed can be at most {LIMITS['seed']:,}.")
    return seed


def _whole_policy(problem: Problem) -> Stages:
    """Every decision is left free, and what a decision sees is left open: each state gets a row."""
    model = problem.model
    seen = {parent for name in model.names("decision") for parent in model.nodes[name].parents}
    evidence = {name: state for name, state in problem.evidence.items() if name not in seen}
    return stages_of(problem.replace(evidence=evidence, actions={}, policies={}))
