// Every session that was offered to the participant, and the export of its log.

import { download, follow } from "./api.js";
import { attempt, button, buttons, card, h, quiet, sentence, table, time, update } from "./dom.js";
import { operation, term } from "./waiting.js";

const LIMIT = 100;
/** Plain words for the phases and kinds of failure whose own names say little. */
const STATES = {
  agreement: "awaiting consent",
  deadline: "expired",
  internal: "failed",
  "peer-missing": "a party was missing",
  rejected: "a check failed",
};

function row(session) {
  const { id, decision, phase } = session;
  const name = term(session, "purpose") ?? sentence(operation(session.spec));
  const undecided = session.awaiting_approval ? "awaited" : session.consent;
  const state = session.failure?.kind ?? phase;
  return [
    h("a", { href: `#/session/${id}` }, name.length > 90 ? `${name.slice(0, 90)}…` : name),
    [time(session.created_unix_seconds), h("div", { class: "quiet" }, `by ${session.creator}`)],
    decision ? `${decision.event} by ${decision.by}` : undecided,
    phase === "succeeded"
      ? `released ${session.released}`
      : h("span", { class: phase }, STATES[state] ?? state),
  ];
}

export function recordsPage(me) {
  const [list, problem] = [h("div"), h("div")];
  follow(list, "records", {}, (sessions) => {
    const more = sessions.length === LIMIT && quiet(`These are the latest ${LIMIT}.`);
    update(
      list,
      sessions.length
        ? table(["Session", "Created", "Consent", "State"], sessions.map(row))
        : quiet("No session has been offered yet."),
      more,
    );
  });
  const exported = () => download("export-log", "", `${me.participant}-log.jsonl`);
  const audit = card(
    "For an auditor",
    h(
      "p",
      null,
      "The log says who decided what, and when. It is signed, and holds no element and no result. Anyone can check it against your card with qpso verify.",
    ),
    problem,
    buttons(button("Export the log", attempt(problem, exported))),
  );
  return [card(null, list), me.decides && audit];
}
