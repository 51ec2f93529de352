// Calls the dispatcher to new advice and new alerts, by sound, by sight and through a screen reader.

import { byId, setText } from "../shared/dom.js";
import { play } from "../shared/sound.js";
import { unsettle } from "./changes.js";
import { busName, isChosen, needsDecision, tripKey } from "./state.js";

let announced = new Set();

// Announces what is in this answer and was not in the last. Alerts count on every line.
export function announce(queue) {
  const alerts = queue.alerts.map((alert) => [tripKey(alert.line, alert), `Alert on route ${alert.route_name}. ${alert.text}`]);
  const advice = queue.instructions
    .filter((one) => needsDecision(one) && isChosen(one.line))
    .map((one) => [one.id, `Route ${one.route_name}, ${busName(one)}: ${one.headline}.`]);
  const isNew = ([key]) => !announced.has(key);
  const news = [...alerts, ...advice].filter(isNew);
  if (news.length) {
    play(alerts.some(isNew) ? "alert" : "advice");
    setText("announcer", news.map(([, text]) => text).join(" "));
    // A queue that was left scrolled down would hide what is most urgent.
    if (byId("queue").scrollTop > 0 && !byId("queue").querySelector(".open:focus-visible")) {
      byId("queue").scrollTop = 0;
      unsettle();
    }
  }
  announced = new Set([...alerts, ...advice].map(([key]) => key));
}
