"""The toolbar of a study, whose choices are kept in the state so that links hold them."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from aisviz.errors import unknown_name, whole_number
from aisviz.ui.kit.markup import Content, Options, field, select, text_box
from aisviz.ui.kit.numbers import parse_number
from aisviz.ui.state.parts import ExplorerState
from aisviz.ui.state.scenario import within_limit
from aisviz.ui.views.view import SheetView, message


class Choice(NamedTuple):
    """A control: a menu of `options`, or without them a box for a whole number from `least` on."""

    label: str
    tooltip: str
    default: object
    options: Options | None = None
    least: int = 0


class ChoiceView(SheetView):
    """`chosen` holds the text of each choice. A link names it with the `prefix`."""

    prefix: ClassVar[str]

    def __init__(self, state: ExplorerState, **params: Any) -> None:
        super().__init__(state, **params)
        self.chosen = {name: str(choice.default) for name, choice in self.offered().items()}

    def offered(self) -> Mapping[str, Choice]:
        raise NotImplementedError

    def checked(self, name: str, text: str) -> str:
        """A choice as it is kept, or an error that says why it cannot be."""
        choice = self.offered()[name]
        if choice.options is None:
            number = whole_number(name, parse_number(name, text), choice.least)
            return str(within_limit(name, number))
        if text not in choice.options:
            raise unknown_name(f"choice of {name}", text, choice.options)
        return text

    def restore(self) -> None:
        """Take up the choices that the state holds. A bad one is an error in the page."""
        for name, text in self.chosen.items():
            if (wanted := self.state.selection.choices.get(self.prefix + name, text)) != text:
                with self.state.status.attempt():
                    self.chosen[name] = self.checked(name, wanted)
        self._record()

    @message()
    def on_choose(self, name: str, text: str) -> None:
        self.rebuild()
        self.chosen[name] = self.checked(name, text)
        self.state.status.error = ""
        self._record()

    def control(self, name: str) -> Content:
        label, tooltip, _, options, _ = self.offered()[name]
        send, text = ["choose", name], self.chosen[name]
        if options is None:
            return field(tooltip, text_box(label, send, text, size=6))
        return field(tooltip, select(label, send, text, options))

    def _record(self) -> None:
        selection = self.state.selection
        own = {self.prefix + name: text for name, text in self.chosen.items()}
        if not own.items() <= selection.choices.items():
            selection.choices = {**selection.choices, **own}


def seed_choice(state: ExplorerState) -> Choice:
    tooltip = "Another seed gives other samples, and shows how much is luck."
    return Choice("Seed", tooltip, state.loader.scenario.seed)
