// The last frames on each line. They are asked for only while a list is open, and not held.

import { byId, el, isPressed, onToggle, patch, timeOfDay } from "./dom.js";

const hold = byId("hold");
let cards = new Map();
let onWanted = () => {};

const anyIsOpen = () => [...cards.values()].some((card) => card.open);
export const wantsFrames = () => !isPressed(hold) && anyIsOpen();

export function whenFramesAreWanted(listener) {
  onWanted = listener;
}

onToggle(hold, () => wantsFrames() && onWanted());

function newCard(name) {
  const card = el("details.card", el("summary", el("h3", name)), el("ol.frames"));
  card.lastChild.addEventListener("click", () => hold.setAttribute("aria-pressed", true));
  card.addEventListener("toggle", () => {
    hold.hidden = !anyIsOpen();
    if (!card.open) return card.lastChild.replaceChildren();
    hold.setAttribute("aria-pressed", false);
    onWanted();
  });
  return card;
}

function frameRow({ ts, outgoing, is_fault, meaning, text }) {
  const row = el(
    `li.${is_fault ? "warn" : outgoing ? "sent" : "heard"}`,
    el("time", `${timeOfDay(ts)}.${String(ts % 1000).padStart(3, "0")}`),
    el("span.way", outgoing ? "→" : "←"),
    el("span.meaning", meaning),
    el("span.bytes", text),
  );
  row.tabIndex = -1; // a click gives it the focus, which shows all its bytes
  return row;
}

export function showFrames(feed, wereAskedFor) {
  const names = feed.lines.map((line) => line.name);
  if (JSON.stringify(names) !== JSON.stringify([...cards.keys()])) {
    cards = new Map(names.map((name) => [name, cards.get(name) ?? newCard(name)]));
    byId("frames").replaceChildren(...cards.values());
    hold.hidden = !anyIsOpen();
  }
  if (!wereAskedFor || !wantsFrames()) return;
  for (const { name, frames } of feed.lines) {
    const card = cards.get(name);
    if (!card.open) continue;
    const list = card.lastChild;
    const isAtTheEnd = list.scrollHeight - list.scrollTop - list.clientHeight < 5;
    patch(list, frames.length ? frames.map(frameRow) : [el("li.none", "Nothing has been sent yet.")]);
    if (isAtTheEnd) list.scrollTop = list.scrollHeight;
  }
}
