// Play, Step, Reset, speed and the timeline. While playing, it asks the server for each frame.
import { connect } from "../../kit/web/connect.js";

// With at most this many requests unanswered, a slow page never falls behind its Pause button.
const MOST_IN_FLIGHT = 2
const LOST_AFTER_MS = 5000

const ICONS = {
  Play: '<path d="M4.5 2.5v11l9-5.5z" fill="currentColor"/>',
  Pause: '<path d="M4.5 3h1.5v10H4.5zM10 3h1.5v10H10z" fill="currentColor"/>',
  Step: '<path d="M3.5 3v10l7-5zM13 3v10"/>',
  Reset: '<path d="M2.8 8.5a5.2 5.2 0 1 0 1.7-4.4L2.5 6M2.5 2.5V6H6"/>',
}
const face = (name) => `<svg viewBox="0 0 16 16" aria-hidden="true">${ICONS[name]}</svg>${name}`

export function render({ model, el }) {
  connect(model, (send) => transport(model, el, send))
}

function transport(model, el, send) {
  el.innerHTML = `
    <div class="transport">
      <button class="primary play" title="Play or pause the run (Space).">${face("Play")}</button>
      <button class="step" title="Draw one batch and update the tables (→).">${face("Step")}</button>
      <button class="reset" title="Go back to the start of this run (R).">${face("Reset")}</button>
      <label class="speed" title="How many steps to take each second.">
        <span class="caption">Speed</span><select aria-label="Speed"></select>
      </label>
      <div class="time"><input class="timeline" type="range" min="0" value="0" aria-label="Timeline"
        title="Drag to any step; the run goes on from there with the same numbers.">
      <span class="position"></span></div>
    </div>`
  const [play, step, reset, speed, timeline, position] = [
    ".play", ".step", ".reset", "select", ".timeline", ".position",
  ].map((selector) => el.querySelector(selector))
  for (const control of [play, step, reset, timeline]) control.disabled = true
  for (const value of model.speeds) speed.add(new Option(`${value.toLocaleString("en")} / s`, value))

  let status = {}
  let playing = false
  let asked = 0
  let askedAt = 0
  let dragging = false
  let destination = null
  let animation = 0

  const ask = (action, value, now) => {
    asked += 1
    askedAt = now
    send(action, value, asked)
  }

  // Animation frames stop in a hidden tab, and so do the requests.
  const pace = (now) => {
    animation = 0
    if (now - askedAt > LOST_AFTER_MS) asked = Math.min(asked, status.answered + 1)
    const unanswered = asked - status.answered
    const period = 1000 / Math.min(status.speed, model.frame_rate)
    if (destination !== null) {
      if (unanswered < 1) {
        ask("seek", destination, now)
        destination = null
      }
    } else if (playing && unanswered < MOST_IN_FLIGHT && now - askedAt > period - 4) {
      // Keeping to the beat lets a late frame be followed by an early one.
      ask("tick", null, Math.max(askedAt + period, now - period / 2))
    }
    wake()
  }
  const wake = () => {
    if (!animation && (playing || destination !== null)) animation = requestAnimationFrame(pace)
  }

  const fill = () => timeline.style.setProperty("--done", `${(100 * timeline.value) / Math.max(1, timeline.max)}%`)

  const showPlaying = (value) => {
    if (value !== playing) play.innerHTML = face(value ? "Pause" : "Play")
    playing = value
    wake()
  }

  const showFrame = (frame) => {
    const last = status
    status = frame
    asked = Math.max(asked, status.answered)
    if (status.playing !== last.playing) showPlaying(status.playing)
    if (status.speed !== last.speed) speed.value = status.speed
    for (const control of [play, step, reset, timeline]) control.disabled = false
    speed.parentNode.hidden = status.hidden.includes("speed")
    timeline.style.visibility = status.hidden.includes("timeline") ? "hidden" : ""
    if (!dragging) {
      timeline.max = status.end
      if (destination === null && !status.seeking) timeline.value = status.t
    }
    fill()
    position.textContent = status.position
    el.dispatchEvent(new CustomEvent("ais-step", { detail: status.t, bubbles: true, composed: true }))
  }

  play.onclick = () => send("press", playing ? "pause" : "play")
  step.onclick = () => send("press", "step")
  reset.onclick = () => send("press", "reset")
  speed.onchange = () => send("speed", Number(speed.value))
  timeline.onpointerdown = () => { dragging = true }
  timeline.onpointerup = timeline.onpointercancel = timeline.onblur = () => { dragging = false }
  timeline.oninput = () => {
    destination = Number(timeline.value)
    fill()
    wake()
  }
  return { showFrame, close: () => cancelAnimationFrame(animation) }
}
