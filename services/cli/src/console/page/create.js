// Creating a session.

import { call } from "./api.js";
import { attempt, buttons, card, choice, field, further, h, quiet, read } from "./dom.js";
import { notesOnCreating } from "./session.js";
import { SPELLINGS } from "./sets.js";

const PAPER = { paper: "The paper's: trusts the TA" };
const DIRECT = { direct: "Direct: intersections only" };

export function createPage(me) {
  const problem = h("div");
  const submit = attempt(problem, async () => {
    const named = form.elements.participants.value.toLowerCase().split(/[\s,]+/);
    if (!named.some((member) => member.split(":")[0] === me.participant)) {
      throw new Error(`Include ${me.participant}: the console shows only the sessions that it is in.`);
    }
    const { answer, notes } = await call("create", {
      ...read(form),
      subject: form.elements.participants.value,
    });
    notesOnCreating.set(
      answer.id,
      notes.filter((note) => note.is_warning),
    );
    location.hash = `#/session/${answer.id}`;
  });
  const participants = {
    value: (me.participants.length ? me.participants : [me.participant]).join(", "),
    required: true,
  };
  const ofThePaper = [
    choice("Operation", "--op", { "": "Intersection: on every list", union: "Union: on any list" }),
    choice("The recipients learn", "--reveal", {
      "": "The elements, or any totals",
      own: "Which of their own are in it",
      count: "Only how many",
    }),
  ];
  const ofTotals = [
    field("Sum", "--sum,", "For totals, such as shop:amount"),
    field("Group by", "--group-by", "For totals, such as bank:region"),
    field("Groups", "--group,", "Their names, with commas. All parties see them"),
    field("Minimum cell", "--min-cell", "Totals of fewer keys are withheld", { inputmode: "numeric" }),
  ];
  const form = h(
    "form",
    { submit },
    h(
      "p",
      null,
      field("Purpose", "--purpose", "Those who approve read this, and it goes on record", { maxlength: 500 }),
    ),
    h(
      "div",
      { class: "fields" },
      field(
        "Participants",
        "participants",
        "NAME, or NAME:SET for another set than its default",
        participants,
      ),
      field("Recipients", "--recipient,", "Leave it empty for all participants"),
      choice("Engine", "--engine", me.has_paper ? { ...PAPER, ...DIRECT } : DIRECT),
      me.has_paper && ofThePaper,
      choice("The keys were stored as", "--normalize", SPELLINGS),
      choice(
        "Deadline",
        "--timeout",
        { 3600: "In an hour", 86400: "In a day", 604800: "In a week" },
        "86400",
      ),
    ),
    further(me.has_paper ? "--expr '(bank | shop) - airline'" : "--reveal own", me.has_paper && ofTotals),
    quiet("Each participant, yours too, joins once a rule allows it or someone approves."),
    problem,
    buttons(h("button", { class: "primary" }, "Create session")),
  );
  return card(null, form);
}
