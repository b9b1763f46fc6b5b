"""Beliefs, a second rule, pictures, a phone's screen, the keyboard and accessibility."""

import io
import re
from xml.etree import ElementTree

import pytest
from axe_playwright_python.sync_playwright import Axe
from PIL import Image
from playwright.sync_api import expect

import aisviz
from tests.support.hard_networks import hard_network
from tests.support.pages import centre_of, enter, press, saved

MARKUP = "<b>&\"'</text><script>alert(1)"
VIEWS = [
    "step=40",
    "step=40&versus=em&panel=step",
    "step=40&view=beliefs&panel=estimate",
    "view=edit&node=MP_t",
    "step=40&panel=weights&tab=lessons&lesson=one-step",
    "step=40&view=samples&tab=lessons&lesson=wasted-samples",
    "tab=tour",
    "tab=decide",
    "tab=compare",
]


def state_row(page, node, state):
    return page.locator(f'.stage [data-name="{node}"] [data-state="{state}"]')


UNTIL_STILL = """(layer) => new Promise((resolve) => {
  let timer = setTimeout(resolve, 1000)
  const wait = () => { clearTimeout(timer); timer = setTimeout(resolve, 1000) }
  new MutationObserver(wait).observe(layer, { childList: true })
})"""


def test_a_click_on_a_state_observes_it_and_another_clears_it(open_explorer):
    explorer = open_explorer("example=asia&evidence={}&view=beliefs")
    page, asia = explorer.page, aisviz.example("asia")
    smoker = state_row(page, "Smoker", "yes")
    expect(smoker).to_contain_text("0.500")
    # The diagram is drawn again once the server has heard how much room it has.
    explorer.wait_for(lambda state: not any(worker.busy for worker in state.status._workers))
    page.locator(".explore .stage .front").evaluate(UNTIL_STILL)
    place = centre_of(state_row(page, "XRay", "abnormal"))
    page.mouse.click(*place)
    after = aisviz.exact(aisviz.Problem(asia, {"XRay": "abnormal"})).marginals["Smoker"]["yes"]
    expect(smoker).to_contain_text(f"{after:.3f}")
    press(page, "Step")
    expect(page.locator('[data-name="Smoker"] .sampled')).to_have_attribute("d", re.compile("^M"))
    page.mouse.click(*place)  # nothing has moved
    expect(smoker).to_contain_text("0.500")

    enter(page, "Find a node", "dysp")
    explorer.wait_for(lambda state: state.selection.selected == "Dyspnoea")
    expect(page.locator(".stage .node.selected")).to_have_attribute("data-name", "Dyspnoea")
    page.locator(".stage .front").press("Enter")
    explorer.wait_for(lambda state: state.problem.evidence == {"Dyspnoea": "yes"})


def test_search_zooms_to_a_node_of_a_large_model(open_explorer):
    page = open_explorer("view=beliefs&rule=lw", hard_network(0, layers=40, width=6)).page
    expect(page.locator(".diagram.far")).to_be_visible()
    enter(page, "Find a node", "N20_3")
    expect(page.locator('.stage [data-name="N20_3"] .title')).to_be_in_viewport()
    expect(page.locator(".diagram.far")).to_have_count(0)


def test_pictures_stand_alone_and_names_stay_text(open_explorer):
    cause = aisviz.chance(MARKUP[:14], ["<i>", "&amp;"], [0.3, 0.7])
    sign = aisviz.chance("sign", ["a", "b"], [[0.9, 0.1], [0.2, 0.8]], cause.name)
    problem = aisviz.Problem(aisviz.Model([cause, sign], MARKUP), {"sign": "a"})
    page = open_explorer("step=60", problem).page
    expect(page.locator(".stage .title").first).to_have_text(cause.name)
    for label, words in [
        ("the diagram", {cause.name, "&amp;", "optimum"}),
        ("MSE against samples", {"samples", "squared error", "lw"}),
        ("Each entry of the row over time", {"<i>", "probability"}),
    ]:
        text = saved(page, f"SVG of {label}").decode()
        picture = ElementTree.fromstring(text)
        assert words <= set(picture.itertext())
        assert {part.tag.partition("}")[2] for part in picture.iter()}.isdisjoint({"b", "script"})
        assert not re.search(r"var\(|color-mix|color\(|class=", text)
        image = Image.open(io.BytesIO(saved(page, f"PNG of {label}")))
        assert image.width == 3 * int(picture.get("width"))
        assert len(image.convert("RGB").getcolors(10**6)) > 20
    press(page, "Edit")
    expect(page.locator(".canvas .title").first).to_have_text(cause.name)
    assert page.locator("script", has_text="alert(1)").filter(visible=True).count() == 0


def test_a_plot_gives_values_under_the_pointer_and_grows_with_a_click(open_explorer):
    explorer = open_explorer("step=250&versus=l2")
    page, plot = explorer.page, explorer.page.locator(".variance .chart")
    plot.hover()
    expect(plot.locator(".readout")).to_contain_text(re.compile(r"samples.*l2: .*lw: 271.*var: "))
    small = plot.bounding_box()["height"]
    plot.click()
    explorer.wait_for(lambda _: True)
    assert plot.bounding_box()["height"] > 3 * small
    page.keyboard.press("Escape")
    expect(page.locator(":popover-open")).to_have_count(0)
    expect(page.locator("[data-figure=rival]")).to_contain_text("Estimate by l2")


def test_the_figures_of_a_study_can_be_saved(open_explorer):
    page = open_explorer("tab=compare&choices.compare_runs=4").page
    expect(page.get_by_role("table").filter(visible=True)).to_be_visible()
    page.locator(".study svg").first.wait_for()
    assert "lw" in "".join(ElementTree.fromstring(saved(page, "SVG of")).itertext())
    assert Image.open(io.BytesIO(saved(page, "PNG of"))).width > 900


def opened_view(open_explorer, query):
    page = open_explorer(query).page
    awaited = {"tab=decide": ".lane .chart svg", "tab=compare": ".study table"}
    page.locator(awaited.get(query, ".node")).filter(visible=True).first.wait_for()
    return page


def test_axe_finds_nothing_serious_in_either_theme(open_explorer):
    faults = []
    for query in VIEWS:
        page = opened_view(open_explorer, query)
        found = Axe().run(page).response["violations"]
        if query == "tab=compare":  # its results fade while they are drawn again
            opened_view(lambda asked: open_explorer(f"{asked}&theme=dark"), query)
        else:
            press(page, "Dark theme")
        expect(page.locator(".ais-shell")).to_have_css("color-scheme", "dark")
        # Only the colours have changed.
        found += Axe().run(page, options={"runOnly": ["color-contrast"]}).response["violations"]
        serious = [v for v in found if v["impact"] in ("serious", "critical")]
        faults += [(query, v["id"], n["html"][:150]) for v in serious for n in v["nodes"][:3]]
    assert not faults, "\n".join(map(str, faults))


TOO_WIDE = """(shell) => {
  const found = []
  const search = (root) => {
    for (const node of root.querySelectorAll("*")) {
      if (node.shadowRoot) search(node.shadowRoot)
      const isControl = node.matches("button, select, input, .figure, .chart, .card")
      if (!isControl || !node.checkVisibility() || node.closest(".scroll, .furthest")) continue
      const { left, right } = node.getBoundingClientRect()
      if (left < 0 || right > innerWidth + 1) found.push(node.outerHTML.slice(0, 80))
    }
  }
  search(shell)
  return found
}"""


def test_every_view_fits_a_phone(open_explorer, page):
    page.set_viewport_size({"width": 390, "height": 844})
    for query in VIEWS:
        opened_view(open_explorer, query)
        assert page.locator(".ais-shell").evaluate(TOO_WIDE) == [], query
    expect(page.locator("meta[name=viewport]")).to_have_count(1)


@pytest.mark.parametrize("width", [390, 1024, 1366])
def test_a_warning_moves_nothing(open_explorer, page, width):
    page.set_viewport_size({"width": width, "height": 800})
    open_explorer("example=burglary&rule=lw")
    before = page.locator(".card.diagram").bounding_box()
    press(page, "Step")
    expect(page.locator("button.warning")).to_be_visible()
    assert page.locator(".card.diagram").bounding_box() == before


def test_a_model_can_be_changed_by_keyboard_alone(open_explorer):
    explorer = open_explorer("example=burglary")
    page = explorer.page

    def tab_to(control):
        for _ in range(80):
            page.keyboard.press("Tab")
            if control.evaluate("(node) => node.matches(':focus')"):
                return
        raise AssertionError(f"Tab never reaches {control}")

    tab_to(page.get_by_role("button", name="Edit", exact=True).first)
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("button", name="+ Chance"))
    page.keyboard.press("Enter")
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.keyboard.type("Dog\n")
    tab_to(page.get_by_label("Add parent"))
    page.keyboard.press("ArrowDown")
    explorer.wait_for(lambda state: state.model.graph.has_edge("Burglary", "Dog"))
    place = explorer.state.model.nodes["Dog"].position
    tab_to(page.locator(".canvas"))
    page.keyboard.press("Shift+ArrowDown")
    explorer.wait_for(lambda state: state.model.nodes["Dog"].position[1] > place[1])
    page.keyboard.press("Delete")
    explorer.wait_for(lambda state: "Dog" not in state.model.nodes)
