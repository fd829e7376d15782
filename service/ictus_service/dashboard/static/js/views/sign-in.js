// Signing in. The token goes into a cookie that scripts cannot read, and the page keeps no copy.

import { action } from "../actions.js";
import { ApiError, call } from "../api.js";
import { field, fill, h, setText } from "../dom.js";
import { changeSession } from "../link.js";

export function signInView(root) {
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const fault = h("p", { class: "fault", role: "alert" });
  const signIn = async () => {
    const { roles } = await call("POST", "v1/session", { body: { token: token.value.trim() } });
    if (!roles.includes("view") && !roles.includes("admin")) {
      await call("DELETE", "v1/session");
      throw new ApiError("this token may only send samples; use one with the view or the admin role", 403);
    }
  };
  fill(
    root,
    h(
      "form",
      {
        class: "panel sign-in",
        onsubmit: action(
          () => changeSession(signIn),
          (text) => setText(fault, text),
        ),
      },
      h("h1", {}, "Sign in"),
      h(
        "p",
        {},
        "No alert is shown until you do. Whoever runs the service makes tokens with ",
        h("code", {}, "ictus token"),
        ".",
      ),
      field("Token", token),
      fault,
      h("button", { class: "strong" }, "Sign in"),
    ),
  );
  token.focus();
}
