"""The top of the sidebar: the menu of models, and the story of the one that is open."""

from aisviz.examples import EXAMPLES, example
from aisviz.ui.kit.markup import Content, field, select
from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle
from aisviz.ui.state.scenario import Scenario
from aisviz.ui.views.view import Data, FormView, View, message

_OWN = "(own)"  # not the name of an example
_STORY_CHARACTERS = 2000


class ModelPicker(FormView):
    """The bundled examples, and the last model that the user opened or edited."""

    rebuild_on = ("run", "refusals", "hidden")
    needs_run = False  # if the first run fails, the user must be able to choose another model
    _own: Scenario | None = None

    def head(self) -> list[Content]:
        scenario, options = self.state.loader.scenario, {name: name for name in EXAMPLES}
        name = scenario.example
        if name is None or scenario.problem.model != example(name):
            self._own, name = scenario, _OWN
        if self._own is not None:
            kind = "edited" if self._own.example else "yours"
            options[_OWN] = f"{self._own.problem.model.name} ({kind})"
        menu = select("Model", ["open"], name, options)
        hidden = "model" in self.state.selection.hidden
        return [field("A bundled example, or your own file.", menu, hidden=hidden)]

    @message()
    def on_open(self, name: str) -> None:
        loader = self.state.loader
        if name == _OWN and self._own is not None:
            loader.load(loader.wanted.about(self._own.problem, self._own.example))
        else:
            self.state.question.open_example(name)


class StoryText(Surface):
    """Text that ends on a whole line where room is short."""

    _esm = bundle("views/web/story.js")


class Story(View):
    surface_kind = StoryText
    styles = ("kit/web/controls.css", "views/web/story.css")
    sizing_mode = "stretch_width"
    rebuild_on = ("problem", "hidden")

    def still(self) -> Data:
        story = self.state.model.description[:_STORY_CHARACTERS]
        self.surface.visible = bool(story) and "model" not in self.state.selection.hidden
        return {"text": story}
