"""The installed `aisviz serve`, run away from the checkout. AISVIZ_COMMAND picks the install."""

import os
import re
import subprocess
import sys
from pathlib import Path

from aisviz.examples import EXAMPLES


def test_the_installed_command_plays_and_has_its_examples_and_lessons(page, tmp_path):
    command = os.environ.get("AISVIZ_COMMAND", Path(sys.executable).parent / "aisviz")
    arguments = [command, "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            found = (re.search(r"http://localhost:\d+/", line) for line in server.stdout)
            page.goto(next(filter(None, found))[0], timeout=120_000)
            page.get_by_role("button", name="Take the one-minute tour").click(timeout=120_000)
            page.locator(".tour .samples i").first.wait_for()
            page.get_by_role("tab", name="Explore").click()
            page.get_by_role("button", name="Play").click()
            page.get_by_text("below lw").wait_for(timeout=120_000)
            assert set(EXAMPLES) <= set(page.locator("option").all_text_contents())
            page.get_by_role("tab", name="Lessons").click()
            page.get_by_text("likelihood weighting wastes").last.wait_for()
            page.get_by_role("button", name="Build a diagram of your own").click()
            page.get_by_label("State 1").wait_for(timeout=120_000)
        finally:
            server.terminate()
