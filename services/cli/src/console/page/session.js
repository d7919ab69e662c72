// One session or job as it runs, and then its result and its record.

import { call, download, follow } from "./api.js";
import {
  attempt,
  button,
  buttons,
  card,
  confirm,
  count,
  describeSet,
  facts,
  fill,
  h,
  notices,
  quiet,
  sentence,
  table,
  time,
  update,
} from "./dom.js";
import { allTerms, operation, purpose } from "./waiting.js";

/** Each stage's name, its explanation, and the phases that belong to it. */
const AGREEMENT = ["Agreement", "Everyone consents", "agreement"];
const STAGES = {
  paper: [
    AGREEMENT,
    ["1. Key generation", "The TA deals the keys", "key-generation"],
    ["2. Encryption", "Each encrypts its set", "encryption"],
    ["3. Evaluation", "The TP computes", "evaluation"],
    ["4. Verification and decryption", "All check its work", "verification", "decryption"],
  ],
  direct: [
    AGREEMENT,
    ["Intersection", "The participants compute it among themselves", "key-generation", "evaluation"],
  ],
};
const WAITS = {
  "not-connected": "not connected",
  approval: "waiting for its approval",
  queue: "busy with other sessions",
};

const hasEnded = ({ phase }) => phase === "succeeded" || phase === "failed";

function stages({ spec, phase }) {
  const all = STAGES[spec?.engine] ?? [];
  const now = phase === "succeeded" ? all.length : all.findIndex(([, , ...phases]) => phases.includes(phase));
  const stage = ([name, text], at) =>
    h(
      "li",
      { class: at < now && "done", "aria-current": at === now && "step" },
      name,
      h("small", null, at < now ? "✓ done" : text),
    );
  return h("ol", { class: "phases", "aria-label": "Phases" }, all.map(stage));
}

function stateOf(session, party) {
  const gone = session.excluded.find(({ participant }) => participant === party);
  if (gone) return gone.cheated ? "sent a wrong decryption share" : "left, and the others went on";
  if (session.failure?.culprits.includes(party))
    return `named in the failure, by ${session.failure.reporter}`;
  if (hasEnded(session)) return session.phase === "succeeded" ? "done" : "stopped";
  if (Object.hasOwn(session.waits, party)) return WAITS[session.waits[party]] ?? "awaited";
  if (session.waiting_for.includes(party)) return "awaited";
  return session.submitted.includes(party) ? "has sent its input" : "ready";
}

function parties(session) {
  const { participants = [], recipients, engine } = session.spec ?? {};
  const role = (name, set) =>
    `gives its set ${set}${recipients.includes(name) ? ", and gets the result" : ""}`;
  const helpers =
    engine === "direct"
      ? [["TA", "relays"]]
      : [
          ["TA", "trusted authority"],
          ["TP", "third party"],
        ];
  const rows = [...participants.map(({ name, set }) => [name, role(name, set)]), ...helpers];
  return table(
    ["Party", "Role", "State"],
    rows.map((row) => [...row, stateOf(session, row[0])]),
  );
}

function checks(session) {
  // A check has passed once it has held for every batch of the work.
  const sofar =
    session.batches_done > 0 &&
    `held for ${session.batches_done} batch${session.batches_done > 1 ? "es" : ""}`;
  const open = ["○", sofar || (hasEnded(session) ? "not finished" : "to come")];
  const item = ([name, outcome]) => {
    const [mark, text] = { passed: ["✓", "passed"], failed: ["✗", "failed"] }[outcome] ?? open;
    return h("li", { class: outcome }, `${mark} ${name}: ${text}`);
  };
  return h("ul", { class: "checks" }, Object.entries(session.checks).map(item));
}

function history({ log }) {
  const event = ({ event, by }) => (by ? `${event} by ${by}` : event);
  const details = ({ event, note, set, key, terms }) => [
    note && h("div", null, event === "approved" ? `asked because ${note}` : note),
    set && h("div", null, describeSet(set)),
    key && h("small", null, `with the key ${key.slice(0, 23)}…`),
    key && terms.length > 0 && h("details", null, h("summary", null, "The terms as shown"), allTerms(terms)),
  ];
  return table(
    ["When", "What", "Details"],
    log.map((entry) => [time(entry.unix_seconds), event(entry), details(entry)]),
  );
}

async function result(id, refresh) {
  const { answer, notes } = await call("result", { subject: id });
  const { elements, totals, count: size } = answer;
  const problem = h("div");
  const erase = () => {
    const body = h("p", null, "Your participant's copy is erased for good. The session stays on record.");
    confirm("Delete this result?", body, "Delete", () =>
      call("delete-result", { subject: id }).then(refresh),
    );
  };
  const withheld = (row) => row.map((cell) => (cell === "" ? "withheld" : cell));
  return [
    notices(notes),
    totals
      ? table(totals.header, totals.rows.map(withheld))
      : h("p", null, `${count(size, "element")} in the result.`),
    elements?.length > 0 &&
      table(
        ["Element"],
        elements.map((element) => [element]),
      ),
    elements?.length > 0 &&
      elements.length < size &&
      quiet(`${elements.length} are shown. The download has all that you may see.`),
    problem,
    buttons(
      button(
        "Download CSV",
        attempt(problem, () => download("download-result", id, `result-${id}.csv`)),
        "primary",
      ),
      button("Delete", erase),
    ),
  ];
}

/** The warnings of a session that was just created, by its id. */
export const notesOnCreating = new Map();

export function sessionPage(me, id) {
  const [title, live, actions, outcome, record, terms] = Array.from({ length: 6 }, () => h("div"));
  const status = h("div", { role: "status" });
  const cancel = () =>
    confirm("Cancel this session?", h("p", null, "It ends for everyone."), "End it", () =>
      call("cancel", { subject: id }),
    );
  const refresh = () => call("record", { subject: id }).then(({ answer }) => show(answer));
  let held;
  function show(session) {
    const [isOpen, isAsking] = [!hasEnded(session), session.awaiting_approval];
    update(title, h("h2", null, sentence(operation(session.spec))), purpose(session));
    update(
      status,
      h("p", { class: session.failure ? "notice error" : "notice" }, sentence(session.status)),
      session.obstacle && isOpen && h("p", { class: "notice warning" }, session.obstacle),
    );
    const steps =
      isOpen &&
      session.steps_done > 0 &&
      h("progress", { max: session.steps, value: session.steps_done, "aria-label": "Steps done" });
    update(
      live,
      h("h3", null, "Progress"),
      stages(session),
      steps,
      session.spec?.job && quiet(`The job ${session.id} has released ${session.released}.`),
      h("h3", null, "Parties"),
      parties(session),
      h("h3", null, "Checks"),
      checks(session),
    );
    update(
      actions,
      isOpen &&
        buttons(
          isAsking && me.decides && h("a", { href: "#/waiting" }, "It awaits your approval"),
          me.analyses && button("Cancel session", cancel),
        ),
    );
    update(
      record,
      facts([
        ["Released", !isOpen && session.released],
        ["Result here", !isOpen && me.analyses && session.result],
      ]),
      history(session),
    );
    update(terms, allTerms(session.terms));
    // A job's shards are stored one by one, and there is a result only once all are.
    const holds = me.analyses && session.phase === "succeeded" && session.result === "stored";
    if (holds !== held) {
      const place = h("div");
      fill(outcome, holds && [h("h3", null, "Result"), place]);
      if (holds) attempt(place, async () => fill(place, await result(id, refresh)))();
    }
    held = holds;
  }
  follow(live, "record", { subject: id }, show);
  return [
    notices(notesOnCreating.get(id)),
    card(null, title, status, outcome, live, actions),
    card("Record", record, h("details", null, h("summary", null, "All terms"), terms)),
  ];
}
