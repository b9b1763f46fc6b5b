"""The bar that plays a run. It is also the clock: its script asks for each frame."""

from typing import Any

import param

from aisviz.errors import whole_number
from aisviz.ui.kit.numbers import counted, round_up
from aisviz.ui.kit.surface import Surface
from aisviz.ui.kit.wire import bundle
from aisviz.ui.state.player import FRAMES_A_SECOND, SPEEDS, Player
from aisviz.ui.views.view import Data, View, message

_SHORTEST_TIMELINE = 250


class TransportBar(Surface):
    _esm = bundle("views/web/transport.js")
    speeds = param.List(default=list(SPEEDS))
    frame_rate = param.Integer(default=FRAMES_A_SECOND)


def press(player: Player, button: str) -> None:
    """Do what a button or a key asks."""
    actions = {"play": player.play, "pause": player.pause, "reset": player.reset}
    actions |= {"step": player.step, "back": lambda: player.step(-1)}
    (actions | {"toggle": player.pause if player.playing else player.play})[button]()


class Transport(View):
    """Play, Pause, Step, Reset, the speed and the timeline."""

    surface_kind = TransportBar
    styles = ("kit/web/controls.css", "views/web/transport.css")
    sizing_mode = "stretch_width"
    redraw_on = ("frame", "playing", "speed", "hidden")
    _answered = 0

    def receive(self, meant_for: Data, name: str, *values: Any) -> None:
        # The script waits for an answer to each numbered request, even to one that is dropped.
        with self.state.status.batch():
            self._answered = int(values[1]) if len(values) > 1 else self._answered
            super().receive(meant_for, name, *values[:1])
            self.redraw()

    @message()
    def on_tick(self, _: None) -> None:
        self.state.player.tick()

    @message()
    def on_press(self, button: str) -> None:
        press(self.state.player, button)

    @message()
    def on_speed(self, speed: int) -> None:
        self.state.player.speed = speed

    @message("run")
    def on_seek(self, t: int) -> None:
        self.state.player.pause()
        self.state.player.seek(whole_number("The step", t, 0))

    def frame(self) -> Data:
        player, frame, last_step = self.state.player, self.state.frame, self.state.run.last_step
        last = " (the last)" if frame.t == last_step else ""
        return {
            "t": frame.t,
            "end": min(round_up(max(_SHORTEST_TIMELINE, player.furthest)), last_step),
            "position": f"t = {frame.t:,}{last}, {counted(frame.samples, 'sample')}",
            "playing": player.playing,
            "seeking": player.stepper.busy and not player.playing,
            "speed": player.speed,
            "hidden": self.state.selection.hidden,
            "answered": self._answered,
        }
