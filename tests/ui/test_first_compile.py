"""What a page can do while the sampler is compiled, on a fresh install."""

import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from playwright.sync_api import expect

import aisviz
from aisviz.ui.state import loader
from tests.support.pages import enter, press

# The smallest kernel stands in for the slow one.
IN_ANOTHER_PROCESS = """
from aisviz.kernels import loop
from aisviz.sampling import background, warm_up
kernel = background._KERNELS["var"] = loop.derive_tables
background.compiling("kl1").join()
assert background.compiling("lw") is None and not kernel.signatures
warm_up("kl1")
assert kernel.stats.cache_hits and not kernel.stats.cache_misses
"""


@pytest.mark.slow
def test_another_process_leaves_the_kernel_on_disk(tmp_path):
    without = shutil.ignore_patterns("loop.derive_tables*", "ui")
    shutil.copytree(Path(aisviz.__file__).parent, tmp_path / "aisviz", ignore=without)
    subprocess.run([sys.executable, "-c", IN_ANOTHER_PROCESS], cwd=tmp_path, check=True)


@pytest.fixture
def compiled(monkeypatch):
    """The compiler seems to be at work until this event is set."""
    done = threading.Event()
    work = threading.Thread(target=done.wait, daemon=True)
    work.start()
    monkeypatch.setattr(loader, "compiling", lambda rule: work if work.is_alive() else None)
    yield done
    done.set()


def test_the_page_and_the_tour_do_not_wait_and_play_starts_afterwards(
    page, compiled, open_explorer
):
    explorer = open_explorer("seed=77", settle=False)
    expect(page.locator("[data-figure=truth]")).to_contain_text("8.518")
    expect(page.get_by_text("Compiling the sampler")).to_be_visible()
    expect(page.get_by_label("β, step size")).to_have_attribute("placeholder", "")
    press(page, "Export")
    page.get_by_role("button", name="Python code").click()
    expect(page.get_by_role("alert").filter(visible=True)).to_contain_text("still being compiled")
    press(page, "Take the one-minute tour")
    expect(page.locator(".tour .samples i")).to_have_count(5)
    page.get_by_role("tab", name="Explore").click()
    # A set-up that fails must not leave the first run waiting for ever.
    enter(page, "Runs", "1000")
    explorer.wait_for(lambda state: state.run.runs == 1000)
    enter(page, "N(t), batch", "100000")
    expect(page.get_by_role("alert").filter(visible=True)).to_contain_text("too large to play")
    press(page, "Play")
    explorer.wait_for(lambda state: state.player.playing)
    assert explorer.state.frame.t == 0

    compiled.set()
    explorer.wait_for(lambda state: state.frame.t > 3)
    frame = explorer.state.frame
    fresh = aisviz.Sampler(aisviz.example("mouse"), runs=1000, seed=77).step(frame.t)
    assert (frame.thetas == fresh.after).all()


def test_a_lessons_button_still_stops_where_it_should(page, compiled, open_explorer):
    explorer = open_explorer("lesson=step-size", settle=False)
    press(page, "β = 1")
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    compiled.set()
    expect(page.locator(".position")).to_have_text("t = 250, 250 samples")
    expect(page.get_by_role("button", name="Play", exact=True)).to_be_visible()
    assert not explorer.state.status.error
