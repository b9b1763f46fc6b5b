// @ts-check
// The browser's half of surface.py.

/**
 * @typedef {object} Model The part of a Panel model that a surface uses.
 * @property {string} still
 * @property {string} frame
 * @property {(message: unknown[]) => void} send_msg
 * @property {(event: string | string[], listener: (message: Told) => void) => void} on
 */

/** @typedef {{file?: {name: string, text: string}}} Told A message that the server sends once. */

/**
 * @typedef {object} View
 * @property {HTMLElement} [element]
 * @property {(still: any) => void} [showStill]
 * @property {(frame: any) => void} [showFrame]
 * @property {(message: Told) => void} [hear]
 * @property {() => void} [close]
 */

const KEEP_FILE_MS = 60000;

/** @param {{name: string, text: BlobPart}} file */
export function download({ name, text }) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_FILE_MS);
}

/**
 * Feeds a view from a Panel model. Each message that the view sends carries the subjects of the
 * frame on screen, so that the server can tell what it was meant for.
 * @param {Model} model
 * @param {(send: (...message: unknown[]) => void) => View} make
 */
export function connect(model, make) {
  let subjects = {};
  /** @type {number | null} */
  let shown = null;
  const view = make((...message) => model.send_msg([subjects, ...message]));
  const update = () => {
    const [stamp, frame, about] = JSON.parse(model.frame) ?? [];
    if (!model.still.startsWith(`[${stamp},`)) return;
    if (stamp !== shown) view.showStill?.(JSON.parse(model.still)[1]);
    shown = stamp;
    view.showFrame?.(frame);
    subjects = about;
  };
  model.on(["still", "frame"], update);
  model.on("after_render", update);
  model.on("msg:custom", (told) => (told.file ? download(told.file) : view.hear?.(told)));
  model.on("remove", () => view.close?.());
  return view.element;
}
