// The list of lessons, or one lesson. Only `html`, which the server made safe, is set as markup.
import { connect } from "../../../kit/web/connect.js";
import { glossaryOf, showProse } from "./reading.js";

const arrow = (path) => `<svg viewBox="0 0 16 16" aria-hidden="true"><path d="${path}"/></svg>`

const LESSON = `
  <nav aria-label="Lessons">
    <button class="quiet all">${arrow("M3 4h10M3 8h10M3 12h10")}All lessons</button>
    <button class="quiet previous" aria-label="Previous lesson">${arrow("M10 3 5 8l5 5")}</button>
    <span class="caption"></span>
    <button class="quiet next" aria-label="Next lesson">${arrow("m6 3 5 5-5 5")}</button>
  </nav>
  <h2 tabindex="-1"></h2>
  <article></article>
  <button class="quiet onward"></button>`

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }))
}

function showList(root, { groups = [], faults = [], glossary = {} }, send) {
  root.replaceChildren()
  for (const fault of faults) add(root, "p", "fault", fault).role = "alert"
  for (const [heading, lessons] of groups) {
    add(root, "h2", "", heading).tabIndex = -1
    const list = add(root, "ol", "list")
    for (const [name, title, summary] of lessons) {
      const button = add(add(list, "li"), "button", "quiet")
      add(button, "b", "", title)
      add(button, "span", "caption", summary)
      button.onclick = () => send("open", name)
    }
  }
  root.append(glossaryOf(glossary))
}

function showLesson(root, lesson, send) {
  root.innerHTML = LESSON
  const one = (selector) => root.querySelector(selector)
  one(".all").onclick = () => send("close")
  for (const side of ["previous", "next"]) {
    one(`.${side}`).disabled = lesson[side] === null
    one(`.${side}`).onclick = () => send("open", lesson[side])
  }
  one(".onward").hidden = lesson.next === null
  one(".onward").textContent = `Next: ${lesson.nextTitle} ›`
  one(".onward").onclick = () => send("open", lesson.next)
  one(".caption").textContent = lesson.place
  one("h2").textContent = lesson.title
  showProse(one("article"), lesson.html, (name) => send("try", name))
}

export function render({ model, el }) {
  const root = add(el, "section", "lessons")
  const showFrame = ({ pressed }) => {
    for (const button of root.querySelectorAll(".try")) button.ariaPressed = button.value === pressed
  }
  const show = (content, send) => {
    const hadFocus = root.matches(":focus-within")
    if ("html" in content) showLesson(root, content, send)
    else showList(root, content, send)
    // The button that was used is gone, and the keyboard must not lose its place.
    if (hadFocus) root.querySelector("h2")?.focus()
  }
  connect(model, (send) => ({ showFrame, showStill: (content) => show(content, send) }))
}
