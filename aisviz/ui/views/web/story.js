// A model's story. Where the sidebar is short of room it ends on a whole line, with "more".
import { connect } from "../../kit/web/connect.js";

export function render({ model, el }) {
  el.innerHTML = '<div class="sizer" aria-hidden="true"></div><div class="story"></div><button hidden></button>'
  const [sizer, story, more] = el.children
  const host = el.getRootNode().host

  const fit = () => {
    const lines = Math.floor((host.clientHeight + 1) / parseFloat(getComputedStyle(story).lineHeight))
    const open = more.ariaExpanded === "true"
    story.style.webkitLineClamp = Math.max(1, lines)
    more.hidden = !open && sizer.offsetHeight <= host.clientHeight + 1
    more.textContent = open ? "less" : "… more"
    more.style.top = `${Math.max(0, lines - 1)}lh`
  }
  const expand = (open) => {
    more.ariaExpanded = open
    host.toggleAttribute("open", open)
    fit()
  }
  const showStill = ({ text }) => {
    sizer.textContent = story.textContent = text
    expand(false)
  }
  more.onclick = () => expand(more.ariaExpanded !== "true")
  const observer = new ResizeObserver(() => requestAnimationFrame(fit))
  observer.observe(host)
  connect(model, () => ({ showStill, close: () => observer.disconnect() }))
}
