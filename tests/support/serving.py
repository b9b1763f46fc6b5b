"""An explorer server in a thread of the test process, and a handle on one of its pages."""

import asyncio
import sys
import threading
import time
from concurrent.futures import Future

import panel as pn
from panel.io.state import set_curdoc

from aisviz.ui.app.explorer import Explorer
from aisviz.ui.app.server import make_server
from aisviz.ui.kit.live import loop_of


def hide_pages_from_the_main_thread():
    """Bokeh keeps the current page in a global, so a test would take the server's for its own."""
    module = sys.modules["panel.io.state"]
    current_page = module.curdoc_locked
    main = threading.main_thread()
    module.curdoc_locked = lambda: None if threading.current_thread() is main else current_page()


class ThreadedServer:
    def __init__(self):
        hide_pages_from_the_main_thread()
        self.problem = None
        self.opened = 0
        self.latest = None
        started = Future()
        self._thread = threading.Thread(target=asyncio.run, args=(self._run(started),), daemon=True)
        self._thread.start()
        self.url = f"http://127.0.0.1:{started.result(timeout=60)}/"

    async def _run(self, started):
        self._loop, self._stopping = asyncio.get_running_loop(), asyncio.Event()
        server = make_server(self._new_explorer, port=0, address="127.0.0.1")
        server.start()
        started.set_result(server.port)
        await self._stopping.wait()
        server.unlisten()

    def _new_explorer(self):
        explorer = Explorer(self.problem)
        self.latest = (explorer, pn.state.curdoc)
        self.opened += 1
        return explorer

    def stop(self):
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join(10)


class ServedPage:
    def __init__(self, page, explorer, document):
        self.page = page
        self.explorer = explorer
        self.state = explorer._state
        self._document = document

    def call(self, function):
        """Call `function(state)` on the server's event loop, and return its result."""
        result = Future()

        def call():
            try:
                with set_curdoc(self._document):
                    result.set_result(function(self.state))
            except Exception as error:
                result.set_exception(error)

        loop_of(self._document).call_soon_threadsafe(self._document.add_next_tick_callback, call)
        return result.result(timeout=60)

    def wait_for(self, condition, seconds=60):
        """Wait until `condition(state)` holds."""
        deadline = time.monotonic() + seconds
        while not self.call(condition):
            assert time.monotonic() < deadline, (
                f"Timed out; the page's error: {self.state.status.error!r}"
            )
            self.page.wait_for_timeout(25)

    def settle(self):
        """Wait until the run that was asked for is on screen."""
        self.wait_for(lambda state: not state.loader.worker.busy)
