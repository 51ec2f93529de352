// Signs the user in and out. The token is kept for as long as the browser's tab is open.

import { tokenInAddress, useToken } from "../shared/api.js";
import { byId, setText } from "../shared/dom.js";
import { page, state } from "./state.js";

function signIn(token) {
  sessionStorage.setItem("token", token);
  useToken(token);
  Object.assign(state, { me: null, signInFault: null, panel: null });
}

export function signOut() {
  sessionStorage.removeItem("token");
  location.reload();
}

// Shows the sign-in form in place of the console, with this reason.
export function askForToken(fault) {
  state.signInFault = fault;
  page.redraw();
  byId("token").select();
}

// Asks for a token after the service has refused the one in use, or the lack of one.
export function tokenRefused() {
  const wrong = "That token is wrong, or has been revoked. Check it, or ask for a new one.";
  askForToken(sessionStorage.getItem("token") ? wrong : "");
}

export function drawSignIn() {
  byId("sign-in").hidden = state.signInFault == null;
  setText("sign-in-fault", state.signInFault ?? "");
}

function useTokenInAddress() {
  signIn(tokenInAddress() ?? sessionStorage.getItem("token") ?? "");
  // The token must not stay in the address, where it could be seen or bookmarked.
  history.replaceState(null, "", location.pathname);
}

export function startSession() {
  useTokenInAddress();
  addEventListener("hashchange", useTokenInAddress);
  byId("sign-in").onsubmit = (event) => {
    event.preventDefault();
    signIn(byId("token").value.trim());
    page.refresh();
  };
}
