"""The Lessons tab: the list of lessons, or the text of one beside the live figure."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import param
from panel.viewable import Viewable

from aisviz.errors import unknown_name
from aisviz.studies.fingerprint import problem_fingerprint
from aisviz.ui.lessons.lesson import Lesson, Scene
from aisviz.ui.lessons.shelf import read_shelf
from aisviz.ui.live import LiveComponent
from aisviz.ui.playback.scenario import Scenario
from aisviz.ui.screen.assets import asset
from aisviz.ui.state import ExplorerState
from aisviz.ui.view import StateView

_WEB = Path(__file__).with_name("web")
_SCRIPT, _STYLES = ((_WEB / f"lessons.{kind}").read_text("utf-8") for kind in ("js", "css"))


class LessonPage(LiveComponent):
    content = param.String(default="{}")
    pressed = param.String(doc="The variation that is on screen, if any.")

    _esm = _SCRIPT


class LessonsTab(StateView):
    """A lesson hides controls only while it is in view, so the other tabs keep all of theirs."""

    rebuild_on = ("lesson",)
    redraw_on = ("run",)

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        self.shelf = read_shelf(state.lesson_folder)
        self._pressed: tuple[str, Scenario] | None = None
        self._hidden_in_lesson: tuple[str, ...] | None = None
        state.param.watch(self._on_tab, "tab")

    @property
    def lesson(self) -> Lesson | None:
        return self.shelf.lessons.get(self.state.lesson or "")

    @property
    def _shown(self) -> str | None:
        """The variation on screen, "" for the opening, or None once a control has changed it."""
        name, scenario = self._pressed or ("", None)
        return name if scenario is self.state.scenario else None

    def open(self, name: str) -> None:
        """Show a lesson from its start."""
        if name not in self.shelf.lessons:
            raise unknown_name("lesson", name, self.shelf.lessons)
        self._load("", self.shelf.lessons[name].opening, ghosts=())

    def press(self, name: str) -> None:
        """Show a variation of the open lesson."""
        lesson = self.lesson
        if lesson is None or name not in lesson.variations:
            raise unknown_name("variation", name, lesson.variations if lesson else ())
        # A lesson may open a few steps in, which leaves no curve worth keeping.
        untouched = self._shown == "" and self.state.furthest <= lesson.opening.step
        self._load(name, lesson.variations[name], **{"ghosts": ()} if untouched else {})

    def close(self) -> None:
        """Go back to the list, read afresh. The run stays, with all its controls."""
        self.shelf = read_shelf(self.state.lesson_folder)
        self.state.param.update(lesson=None, hidden=())

    def build(self) -> Viewable:
        self._page = LessonPage(
            stylesheets=[asset("controls.css"), _STYLES], sizing_mode="stretch_width", margin=0
        )
        self._page.on_msg(self._on_message)
        return self._page

    def rebuild(self) -> None:
        lesson = self.lesson
        self._page.send("content", json.dumps(self._text(lesson) if lesson else self._list()))

    def redraw(self) -> None:
        self._page.send("pressed", self._shown or "")

    def _load(self, name: str, scene: Scene, **params: Any) -> None:
        scenario, shown = scene.scenario, self.state.problem
        # Earlier curves stay in the plots only while the problem is the very same object.
        if scenario.problem.model == shown.model and (
            problem_fingerprint(scenario.problem) == problem_fingerprint(shown)
        ):
            scenario = replace(scenario, problem=shown)
        self._pressed = name, scenario
        self.state.load(scenario, scene.step, **{**scene.params, **params})

    def _list(self) -> dict[str, Any]:
        shelf, faults = self.shelf, list(self.shelf.faults)
        if self.state.lesson is not None:
            faults.append(str(unknown_name("lesson", self.state.lesson, shelf.lessons)))
        groups = {"For this course": shelf.own, "Adaptive importance sampling": shelf.bundled}
        return {
            "faults": faults,
            "groups": [
                [heading, [[each.name, each.title, each.summary] for each in lessons.values()]]
                for heading, lessons in groups.items()
                if lessons
            ],
        }

    def _text(self, lesson: Lesson) -> dict[str, Any]:
        names = list(self.shelf.own if lesson.name in self.shelf.own else self.shelf.bundled)
        place = names.index(lesson.name)
        return {
            "title": lesson.title,
            "html": lesson.html,
            "place": f"{place + 1} of {len(names)}",
            "previous": names[place - 1] if place else None,
            "next": names[place + 1] if place + 1 < len(names) else None,
        }

    def _on_tab(self, event: param.parameterized.Event) -> None:
        state = self.state
        if event.old == "lessons" and self.lesson:
            self._hidden_in_lesson, state.hidden = state.hidden, ()
        elif event.new == "lessons" and self._hidden_in_lesson is not None:
            state.hidden, self._hidden_in_lesson = state.hidden or self._hidden_in_lesson, None

    def _on_message(self, event: Any) -> None:
        with self.state.attempt():
            match event.data:
                case {"open": str(name)}:
                    self.open(name)
                case {"press": str(name)}:
                    self.press(name)
                case {"close": True}:
                    self.close()
