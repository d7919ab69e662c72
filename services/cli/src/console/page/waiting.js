// The sessions that await approval, in plain words.

import { call, follow } from "./api.js";
import {
  button,
  buttons,
  card,
  confirm,
  describeSet,
  facts,
  field,
  fill,
  h,
  quiet,
  relative,
  sentence,
  time,
} from "./dom.js";

/** The terms that say who learns what, with their headings. */
const LEARNERS = {
  reveals: "Recipients",
  "all learn": "Everyone",
  "TA learns": "The trusted authority (TA)",
  "TP learns": "The third party (TP)",
};
const ALSO_SHOWN = {
  universe: "Universe",
  groups: "Groups",
  protection: "Protection",
  limits: "Limits",
  "cut into": "Shards",
};

/** What a session computes, as a noun. */
export function operation(spec) {
  if (!spec) return "a damaged record";
  const names = spec.participants.map(({ name }) => name);
  const lists = `the lists of ${new Intl.ListFormat("en").format(names)}`;
  const known = new Map([
    [names.join(" & "), `what is common to ${lists}`],
    [names.join(" | "), `all that is on any of ${lists}`],
  ]);
  const part = { count: "the size of ", totals: "totals over " }[spec.reveal] ?? "";
  return part + (known.get(spec.expression) ?? `${spec.expression}, from ${lists}`);
}

export const term = (session, wanted) => session.terms.find(({ name }) => name === wanted)?.text;
export const allTerms = (terms) => facts(terms.map(({ name, text }) => [name, text]));

export function purpose(session) {
  const stated = term(session, "purpose");
  return stated ? h("blockquote", null, stated) : quiet("No purpose is stated.");
}

function offer(session, deadline) {
  const { id, creator, set, set_problem: problem } = session;
  const rows = (headings) =>
    Object.entries(headings).map(([name, heading]) => [heading, term(session, name)]);
  const decide = (action, detail) =>
    call(action, { subject: id, detail }).then(() => (location.hash = `#/session/${id}`));
  const approve = () => {
    const body = [
      purpose(session),
      h("p", null, "An approval cannot be taken back. It goes on record, with these terms."),
    ];
    confirm(`Approve the session of ${creator}?`, body, "Approve", () =>
      decide("approve", set?.version ?? ""),
    );
  };
  const decline = () => {
    const reason = field("Reason", "reason", "Everyone in the session sees it.", {
      maxlength: 500,
      autofocus: true,
    });
    confirm(`Decline the session of ${creator}?`, reason, "Decline", () =>
      decide("decline", reason.control.value),
    );
  };
  return card(
    sentence(operation(session.spec)),
    purpose(session),
    facts([
      ["Who asks", term(session, "created by")],
      ["Deadline", deadline],
      ["Your set", set && describeSet(set)],
      ["Up to you because", session.awaiting_approval],
    ]),
    h("h3", null, "What each party will learn"),
    facts([...rows(LEARNERS), ...rows(ALSO_SHOWN)]),
    h("h3", null, "What it risks for your set"),
    h(
      "ul",
      { class: "notice warning" },
      session.exposes.map((text) => h("li", null, text)),
    ),
    h("details", null, h("summary", null, "All terms"), allTerms(session.terms)),
    problem && h("p", { class: "notice error" }, `Your participant cannot join yet: ${problem}`),
    buttons(
      h(
        "button",
        { type: "button", class: "primary", disabled: Boolean(problem), click: approve },
        "Approve",
      ),
      button("Decline", decline),
    ),
  );
}

export function waitingPage() {
  const [list, summary, shown] = [h("div"), h("p", { class: "quiet", role: "status" }), new Map()];
  follow(list, "pending", {}, (sessions) => {
    for (const [id, { place }] of shown) {
      if (!sessions.some((session) => session.id === id) && shown.delete(id)) place.remove();
    }
    // New sessions come last, so that none moves under a reader's pointer.
    for (const session of sessions.toReversed()) {
      if (!shown.has(session.id))
        shown.set(session.id, { place: list.appendChild(h("div")), deadline: h("span") });
      const own = shown.get(session.id);
      const state = JSON.stringify([
        session.terms,
        session.set,
        session.set_problem,
        session.awaiting_approval,
      ]);
      if (own.state !== state) fill(own.place, offer(session, own.deadline));
      own.state = state;
      own.deadline.textContent = `${time(session.deadline_unix_seconds)}, ${relative(session.deadline_unix_seconds)}`;
    }
    const text = ["Nothing awaits your approval.", "One session awaits your approval."][sessions.length];
    const wanted = text ?? `${sessions.length} sessions await your approval.`;
    if (summary.textContent !== wanted) summary.textContent = wanted;
  });
  return [summary, list];
}
