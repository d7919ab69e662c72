// Shows the page that the address names, among those that the caller's role may use.

import { call, takeToken } from "./api.js";
import { createPage } from "./create.js";
import { failure, fill, h } from "./dom.js";
import { recordsPage } from "./records.js";
import { sessionPage } from "./session.js";
import { setsPage } from "./sets.js";
import { waitingPage } from "./waiting.js";

const main = document.querySelector("main");

function route(me) {
  const pages = [
    me.decides && ["waiting", "To approve", waitingPage],
    ["records", "Sessions", recordsPage],
    me.analyses && ["sets", "Sets", setsPage],
    me.analyses && ["new", "New session", createPage],
  ].filter(Boolean);
  const [, wanted, id] = location.hash.split("/");
  const [path, title, page] =
    wanted === "session" && id
      ? ["records", "Session", sessionPage]
      : (pages.find(([path]) => path === wanted) ?? pages[0]);
  const link = ([own, text]) => h("a", { href: `#/${own}`, "aria-current": own === path && "page" }, text);
  fill(document.querySelector("nav"), pages.map(link));
  document.title = `${title} · ${me.identity} · qpso`;
  document.getElementById("link").hidden = true;
  document.querySelector("dialog")?.close();

  const heading = h("h1", { tabindex: -1 }, title);
  fill(main, heading, page(me, id));
  heading.focus();
}

let me;
takeToken();
// Opening a new console's address in this tab changes only the fragment, which loads nothing.
addEventListener("hashchange", () => (takeToken() ? location.reload() : me && route(me)));
try {
  me = (await call("whoami")).answer;
  document.getElementById("caller").textContent = me.identity;
  route(me);
} catch (error) {
  fill(main, failure(error));
}
