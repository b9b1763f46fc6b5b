"""The top of the sidebar: the menu of models, and the story of the one that is open."""

from collections import Counter

from aisviz.errors import AisvizError
from aisviz.examples import EXAMPLES
from aisviz.ui.kit.markup import Content, field, select
from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle
from aisviz.ui.state.own_models import HOME
from aisviz.ui.views.view import Data, FormView, View, message

_NEW = "(new)"  # not the name of an example
_STORY_CHARACTERS = 2000


class ModelPicker(FormView):
    """The bundled examples, the models of the user's own, and an empty page."""

    rebuild_on = ("run", "refusals", "hidden", "own")
    needs_run = False  # if the first run fails, the user must be able to choose another model
    _warned: object = None

    def head(self) -> list[Content]:
        models, loader = self.state.models, self.state.loader
        options = {name: name for name in EXAMPLES}
        if loader.home.example is None:
            options[HOME] = loader.home.problem.model.name
        taken: Counter[str] = Counter()
        for key, name in models.own:
            taken[name] += 1
            kind = "edited" if name in options.values() else "yours"
            options[key] = f"{name} ({kind}{f' {taken[name]}' * (taken[name] > 1)})"
        options.setdefault(models.current or HOME, loader.wanted.problem.model.name)
        menu = select("Model", ["open"], models.current or HOME, options | {_NEW: "New model…"})
        hidden = "model" in self.state.selection.hidden
        return [field("A bundled example, one of your own, or a new one.", menu, hidden=hidden)]

    @message()
    def on_open(self, key: str) -> None:
        waiting = self.state.unapplied()
        if waiting and self._warned != (key, waiting):
            self._warned = key, waiting
            raise AisvizError(
                f"The table of {waiting[0]!r} is typed but not applied. Apply it, or choose the "
                "model again to leave it."
            )
        if key == _NEW:
            self.state.question.start_blank()
        else:
            self.state.models.open(key)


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
