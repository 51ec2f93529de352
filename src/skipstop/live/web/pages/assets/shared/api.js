// Calls the service's API with this page's token, and keeps asking for what must stay up to date.

const REQUEST_TIMEOUT_MS = 6000;
// A proxy answers with these when it has lost the service, which may still have done the work.
const PROXY_STATUSES = [502, 504];

// The service answered, and the answer was no. Any other error means that no answer came.
export class Refused extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

let token = "";
export const useToken = (text) => (token = text);
export const tokenInAddress = () => location.hash.match(/^#token=(.*)/)?.[1] ?? null;
export const versionOf = ({ id, revision }) => `${id} ${revision}`;
export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

// Calls a route under `api/`: a POST if there is a body, or else a GET.
export async function call(path, body) {
  // `fetch` cannot put other characters in a header, and no token has them.
  if (!/^[ -~]*$/.test(token)) throw new Refused(401, "That is not a token.");
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  if (PROXY_STATUSES.includes(response.status)) throw new Error(`HTTP ${response.status}`);
  if (!response.ok) throw new Refused(response.status, (await response.json()).detail);
  return response.headers.get("content-type").startsWith("text/csv") ? response.blob() : response.json();
}

// Returns a function that runs `ask`, and passes its answer to `use` or its error to `failed`.
// A slow answer is dropped if that of a later call has already come.
export function inOrder(ask, use, failed) {
  let [asked, answered] = [0, 0];
  return async () => {
    const turn = ++asked;
    const next = await ask().then((answer) => () => use(answer), (error) => () => failed(error));
    if (turn < answered) return;
    answered = turn;
    next();
  };
}

// Runs `job` for ever, with this many milliseconds between the end of one run and the next.
export async function repeat(job, everyMs) {
  for (;;) {
    await job().catch(reportError);
    await sleep(everyMs);
  }
}
