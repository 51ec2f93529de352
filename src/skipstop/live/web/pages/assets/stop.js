// Keeps a riders' page up to date. A sign at a stop has nobody to reload it, so when the service
// cannot be reached, the page takes its old times down and keeps trying.

import { repeat } from "./shared/api.js";
import { byId, fill, html } from "./shared/dom.js";

const REFRESH_MS = 15000;

async function refresh() {
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(REFRESH_MS) });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const id of ["heading", "buses"]) fill(id, [...fresh.getElementById(id).children]);
  } catch {
    byId("heading").querySelector(".time")?.remove();
    fill("buses", html("p", {}, "Bus times are not available just now."));
  }
}

setTimeout(() => repeat(refresh, REFRESH_MS), REFRESH_MS);
