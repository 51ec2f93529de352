// Calls the dispatcher to new advice, alerts and troubles, by sound, by sight and through a screen reader.

import { versionOf } from "../shared/api.js";
import { byId, setText } from "../shared/dom.js";
import { play } from "../shared/sound.js";
import { unsettle } from "./changes.js";
import { busName, isChosen, needsDecision, state, tripKey, unanswered } from "./state.js";

let announced = new Set();
let wasInTrouble = false;

// Announces what is in this answer and was not in the last. Alerts count on every line.
export function announce(queue) {
  const alerts = [
    ...queue.alerts.map((alert) => [tripKey(alert.line, alert), `Alert on route ${alert.route_name}. ${alert.text}`]),
    ...unanswered().map((one) => [versionOf(one), `No answer from ${busName(one)} on route ${one.route_name}.`]),
  ];
  const advice = queue.instructions
    .filter((one) => needsDecision(one) && isChosen(one.line))
    .map((one) => [one.id, `Route ${one.route_name}, ${busName(one)}: ${one.headline}.`]);
  const isNew = ([key]) => !announced.has(key);
  const news = [...alerts, ...advice].filter(isNew);
  if (news.length) {
    play(alerts.some(isNew) ? "alert" : "advice");
    setText("announcer", news.map(([, text]) => text).join(" "));
    showTop();
  }
  announced = new Set([...alerts, ...advice].map(([key]) => key));
  announceTrouble();
}

// Sounds once when a feed or the service fails. Advice then stops, which could pass for a calm spell.
export function announceTrouble() {
  const isInTrouble = Boolean(state.queue && (state.contactFault || state.queue.troubles.length));
  if (isInTrouble && !wasInTrouble) {
    play("alert");
    showTop();
  }
  wasInTrouble = isInTrouble;
}

// A queue that was left scrolled down would hide what is most urgent.
function showTop() {
  if (byId("queue").scrollTop === 0 || byId("queue").querySelector(".open:focus-visible")) return;
  byId("queue").scrollTop = 0;
  unsettle();
}
