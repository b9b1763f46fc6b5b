"""All that one explorer shows. Views read it and call its methods; they never change each other.

To draw it, subclass `aisviz.ui.view.StateView`. The numbers are in `state.run` (see
`playback/run.py`), `state.frame`, and `state.curves` (see `playback/history.py`).

The methods that change the scenario return at once and never raise. The new run is set up in a
worker; when it is ready, `problem`, `settings`, `run`, `frame` and the rest change together. If
that fails, `error` says why and the last good run stays. In a script or a test, where there is no
event loop, all this has happened when the method returns.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import param

from aisviz.errors import AisvizError
from aisviz.examples import example
from aisviz.factors import Proposal
from aisviz.model import Model, Problem
from aisviz.model.problem import as_problem
from aisviz.model.tables import TableLike
from aisviz.sampling import RULES, Settings
from aisviz.truth import Floors
from aisviz.ui.jobs import Progress
from aisviz.ui.playback.history import Curves
from aisviz.ui.playback.player import Player
from aisviz.ui.playback.run import Frame, Run
from aisviz.ui.playback.scenario import Scenario, example_name
from aisviz.ui.theme import LARGE_TEXT, PALETTES, Palette

TABS = ("explore", "compare", "decide", "lessons")
PANELS = ("node", "step", "weights", "estimate")
CONTROLS = (
    *("model", "upload", "evidence", "actions", "rule", "formula", "beta", "gamma", "batch"),
    *("runs", "seed", "shown_run", "structure", "boundary", "zeros", "weighting", "advanced"),
    *("speed", "timeline"),
)
"""The names that `hidden` may hold."""

_MOST_GHOSTS = 3


@dataclass(frozen=True)
class Ghost:
    """The curves of an earlier run of the same problem."""

    scenario: Scenario
    log10_beta: float | None
    curves: Curves


class ExplorerState(Player):
    """The state of one explorer. Unless `load` is false, it starts to set up its first run.

    Attributes:
        home: The scenario that the explorer opened with.
        scenario: The one on screen.
        wanted: The one last asked for, which differs while the worker `setup` is busy with it.
        lesson_folder: Where a teacher's own lessons are.
    """

    problem: param.Parameter[Problem] = param.Parameter(
        doc="Read only; changes only when the question does."
    )
    settings: param.Parameter[Settings] = param.Parameter(doc="Read only: see `apply_settings`.")
    runs = param.Integer(default=40, doc="Read only. As asked; `run.runs` may be fewer.")
    seed = param.Integer(default=0, doc="Read only.")
    floors: param.Parameter[Floors | None] = param.Parameter(
        doc="Arrives a little after each run, if at all."
    )
    ghosts: param.Parameter[tuple[Ghost, ...]] = param.Parameter(default=())
    notices: param.Parameter[tuple[str, ...]] = param.Parameter(
        default=(), doc="Warnings about the model's file."
    )
    refusals = param.Integer(default=0, doc="Counts requests that failed or were cancelled.")

    shown_run = param.Integer(default=0, bounds=(0, None), doc="The run in the diagram.")
    selected = param.String(default=None, allow_None=True, doc="A node's name.")
    tab: param.Selector[str] = param.Selector(objects=list(TABS))
    panel: param.Selector[str] = param.Selector(objects=list(PANELS))
    lesson = param.String(default=None, allow_None=True, doc="The open lesson.")
    choices: param.Parameter[Mapping[str, str]] = param.Parameter(
        default={}, doc="The controls of the Compare and Decide tabs, as text. See `choose`."
    )
    hidden: param.Parameter[tuple[str, ...]] = param.Parameter(
        default=(), doc="Names from CONTROLS."
    )
    theme: param.Selector[str] = param.Selector(objects=list(PALETTES))
    text_scale: param.Selector[float] = param.Selector(objects=[1.0, LARGE_TEXT])

    def __init__(
        self, problem: Problem | Model | Scenario | None = None, load: bool = True, **params: Any
    ) -> None:
        if not isinstance(problem, Scenario):
            problem = as_problem(example() if problem is None else problem)
            problem = Scenario(problem, example_name(problem))
        super().__init__(problem=problem.problem, settings=problem.settings, **params)
        self.home = self.scenario = self.wanted = problem
        self.lesson_folder: Path | None = None
        self.setup = self.worker()
        self._floor_finder = self.worker()
        if load:
            self.load(problem)

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def palette(self) -> Palette:
        return PALETTES[self.theme]

    @property
    def curves(self) -> Curves:
        """The history up to the current frame. For θ, see `run.history.thetas`."""
        return self.run.history.curves(self.frame.t)

    def set_evidence(self, name: str, state: str | None) -> None:
        """Observe a chance node or fix a decision; with None, stop doing so."""
        with self.attempt():
            problem = self.wanted.problem
            evidence, actions = dict(problem.evidence), dict(problem.actions)
            given = actions if problem.model.node(name).kind == "decision" else evidence
            if state is None:
                given.pop(name, None)
            else:
                given[name] = state
            self.ask(evidence, actions)

    def ask(self, evidence: Mapping[str, str], actions: Mapping[str, str]) -> None:
        """Replace all evidence and actions."""
        with self.attempt():
            self.load(
                self.wanted.asking(self.wanted.problem.replace(evidence=evidence, actions=actions))
            )

    def edit_table(self, name: str, table: TableLike) -> None:
        """Give a chance or utility node of the model another table."""
        with self.attempt():
            model = self.wanted.problem.model.with_table(name, table)
            self.load(self.wanted.asking(self.wanted.problem.replace(model=model)))

    def set_start(self, start: Proposal | None) -> None:
        """Restart from a proposal set by hand; with None, from the rule's own start."""
        self.load(replace(self.wanted, start=start))

    def apply_settings(self, **changes: Any) -> None:
        """Change `runs`, `seed` or fields of `Settings`, and restart.

        A new rule has its β chosen afresh, unless that is given too.
        """
        with self.attempt():
            wanted = self.wanted
            outer: dict[str, Any] = {
                name: changes.pop(name) for name in ("runs", "seed") if name in changes
            }
            if changes.get("rule", wanted.settings.rule) != wanted.settings.rule:
                changes = {"beta": None} | changes
            settings = replace(wanted.settings, **changes)
            old, new = ((RULES[s.rule].start, s.structure) for s in (wanted.settings, settings))
            if old != new:  # tables set by hand would override what was just chosen
                outer["start"] = None
            self.load(replace(wanted, settings=settings, **outer))

    def open_example(self, name: str) -> None:
        """Switch to a bundled model and its default question."""
        with self.attempt():
            self.load(self.wanted.about(Problem.default(example(name)), name), notices=())

    def load(self, scenario: Scenario, step: int = 0, **params: Any) -> None:
        """Set up a scenario and show it at `step`, then also set these parameters of the state."""
        self.wanted = scenario
        self.load_with(lambda _: (scenario, step, params))

    def load_with(self, read: Callable[[Progress], tuple[Scenario, int, dict[str, Any]]]) -> None:
        """`load` what `read` returns. It runs in the worker, so it may be slow, and may raise."""
        last = self.run

        def set_up(progress: Progress) -> tuple[Run, Frame, dict[str, Any]]:
            scenario, step, params = read(progress)
            run = Run(scenario, progress, last)
            if step > run.last_step:
                raise AisvizError(f"This run ends at step {run.last_step:,}, before {step:,}.")
            if step:
                progress.stage(f"Going to step {step:,}")
            return run, run.frame_at(step, progress=progress), params

        self.setup.start(set_up, self._show_run, label="Setting up", on_error=self._give_up)

    def choose(self, choices: Mapping[str, str]) -> None:
        """Record the controls of a tab, so that links hold them. The tab checks what it reads."""
        self.choices = {**self.choices, **choices}

    def cancel_load(self) -> None:
        """Keep the run that is on screen."""
        self.wanted = self.scenario
        self.setup.cancel()
        self.refusals += 1

    def _show_run(self, outcome: tuple[Run, Frame, dict[str, Any]]) -> None:
        run, frame, params = outcome
        scenario = run.scenario
        changes = {"ghosts": self._ghosts_beside(run), "floors": None, "error": ""} | params
        changes |= {"settings": scenario.settings, "runs": scenario.runs, "seed": scenario.seed}
        if scenario.problem is not self.problem:
            changes["problem"] = scenario.problem
        changes["shown_run"] = min(changes.get("shown_run", self.shown_run), run.runs - 1)
        if changes.get("selected", self.selected) not in scenario.problem.model.nodes:
            changes["selected"] = None
        if run.runs < scenario.runs and not (self.ready and self.run.runs == run.runs):
            notice = f"This model is so large that the explorer plays {run.runs} of the runs."
            changes["notices"] = (*changes.get("notices", ()), notice)
        self.scenario = self.wanted = scenario
        self._begin(run, frame, **changes)
        # Floors are an extra: where they cannot be had, the plot goes without.
        self._floor_finder.start(
            lambda _: run.floors(),
            lambda floors: self.param.update(floors=floors),
            on_error=lambda _: None,
        )

    def _ghosts_beside(self, run: Run) -> tuple[Ghost, ...]:
        if not self.ready or run.problem is not self.problem:
            return ()
        if not self.furthest:
            return self.ghosts
        curves = self.run.history.curves(self.furthest)
        ghost = Ghost(self.scenario, self.frame.sampler.log10_beta, curves)
        return (*self.ghosts, ghost)[-_MOST_GHOSTS:]

    def _give_up(self, message: str) -> None:
        failed, self.wanted = self.wanted, self.scenario
        if self.ready or failed is self.home:
            self._fail(message)
        else:  # a bad link must not leave the page empty
            self.load(self.home, error=message)

    def _fail(self, message: str) -> None:
        # Controls watch `refusals` to go back to the values in use.
        self.param.update(error=message, refusals=self.refusals + 1)
