// @ts-check
// Keeps the user's models in the browser's own database, so that a server stores nothing of theirs.
import { connect } from "../../kit/web/connect.js";

/** @typedef {{key: string, name: string, question: object, earlier: string[], at: number}} Entry */
/** @typedef {{unapplied?: boolean, fetch?: string, keep?: Entry, text?: string | null, replaces?: string | null}} Wish */

const MOST_EARLIER_KEYS = 500;

/**
 * @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>}
 */
function answerOf(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** @param {Event} event */
function askFirst(event) {
  event.preventDefault();
}

async function openDatabase() {
  const request = indexedDB.open("aisviz", 1);
  request.onupgradeneeded = () => {
    request.result.createObjectStore("entries", { keyPath: "key" });
    request.result.createObjectStore("texts");
  };
  return answerOf(request);
}

/**
 * @param {IDBDatabase} database
 * @returns {Promise<Entry[]>}
 */
async function entriesOf(database) {
  const entries = await answerOf(database.transaction("entries").objectStore("entries").getAll());
  return entries.sort((a, b) => a.at - b.at);
}

/**
 * The text of a model. An address from before later edits leads to the model as it is now.
 * @param {IDBDatabase} database
 * @param {string} key
 */
async function textOf(database, key) {
  const entries = await entriesOf(database);
  const entry = entries.find((one) => one.key === key) ?? entries.findLast((one) => one.earlier.includes(key));
  return entry && answerOf(database.transaction("texts").objectStore("texts").get(entry.key));
}

/**
 * Stores a model in place of another, in one transaction, so that a failure loses neither.
 * @param {IDBDatabase} database
 * @param {Wish} wish
 */
async function store(database, { keep, text, replaces }) {
  const transaction = database.transaction(["entries", "texts"], "readwrite");
  const done = new Promise((resolve, reject) => Object.assign(transaction, { oncomplete: resolve, onabort: reject }));
  const [entries, texts] = [transaction.objectStore("entries"), transaction.objectStore("texts")];
  /** @type {Entry | undefined} */
  const old = await answerOf(entries.get(replaces ?? keep?.key ?? ""));
  if (replaces) for (const place of [entries, texts]) place.delete(replaces);
  if (keep) {
    const earlier = [...(old?.earlier ?? []), ...(replaces ? [replaces] : [])].slice(-MOST_EARLIER_KEYS);
    entries.put({ ...keep, earlier, at: old?.at ?? Date.now() });
    if (text) texts.put(text, keep.key);
  }
  await done;
}

/** @param {{model: import("../../kit/web/connect.js").Model}} panel */
export function render({ model }) {
  const opened = openDatabase();
  connect(model, (send) => {
    const list = async () => {
      const entries = await opened.then(entriesOf).catch(() => []);
      send("listing", entries.map(({ key, name, question }) => ({ key, name, question })));
    };
    const hear = async (/** @type {object} */ told) => {
      const wish = /** @type {Wish} */ (told);
      const key = wish.fetch;
      if (wish.unapplied) addEventListener("beforeunload", askFirst);
      else if (wish.unapplied === false) removeEventListener("beforeunload", askFirst);
      else if (key !== undefined) send("model", key, await opened.then((database) => textOf(database, key)).catch(() => null) ?? null);
      else await opened.then((database) => store(database, wish)).catch(() => wish.text && send("failed"));
    };
    // The first frame shows that the server is ready to answer.
    let isListed = false;
    const showFrame = () => {
      if (!isListed) list();
      isListed = true;
    };
    return { showFrame, hear };
  });
}
