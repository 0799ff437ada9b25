// The traffic on every line, newest first. It is fetched only while its tab is open.

import { get } from "./api.js";
import { byId, make } from "./dom.js";
import { exactTime, folded, moment } from "./words.js";

const KEPT = 1000;

const list = byId("traffic-lines");
let last = 0;
let paused = false;
let asking = false;

export function forgetTraffic() {
  last = 0;
  if (!paused) list.replaceChildren();
}

export async function followTraffic() {
  if (paused || asking) return;
  asking = true;
  const answer = await get(`page/traffic?after=${last}`).catch(() => null);
  asking = false;
  if (!answer || paused) return;
  if (last && answer.skipped) {
    list.prepend(make("li", { class: "faint" }, `${answer.skipped} transfers are not shown. The support bundle has the last 4,000.`));
  }
  last = answer.count;
  for (const { time, channel, sent, hex, words } of answer.lines) {
    const line = make("li", {},
      make("time", {}, exactTime(moment(time))),
      make("span", { class: "channel" }, `${sent ? "→ to" : "← from"} ${channel}`),
      make("span", {}, words, make("code", { class: "hex" }, hex)));
    filter(line);
    list.prepend(line);
  }
  while (list.children.length > KEPT) list.lastChild.remove();
}

function filter(line) {
  line.hidden = !folded(line.textContent).includes(folded(byId("traffic-search").value));
}

byId("traffic-search").oninput = () => [...list.children].forEach(filter);
byId("traffic-hex").onchange = ({ target }) => list.classList.toggle("with-hex", target.checked);
byId("traffic-pause").onclick = ({ target }) => {
  paused = !paused;
  target.textContent = paused ? "Resume" : "Pause";
};
