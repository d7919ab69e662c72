// The participant's sets, and loading one after a look at the reader's report.

import { call } from "./api.js";
import {
  attempt,
  button,
  buttons,
  card,
  checkbox,
  choice,
  confirm,
  count,
  facts,
  field,
  fill,
  further,
  h,
  notices,
  quiet,
  read,
  table,
  time,
} from "./dom.js";

export const SPELLINGS = {
  "": "As they are written",
  email: "E-mail addresses",
  phone: "Telephone numbers",
  domain: "Domain names",
  ip: "IP addresses",
  integer: "Whole numbers",
  lower: "Any text, in lower case",
};

function row(set, refresh) {
  const totals = [
    ...set.sum.map((name) => `sum ${name}`),
    ...Object.keys(set.group_by).map((name) => `group by ${name}`),
  ];
  const about = [
    set.normalize,
    set.universe && `universe of ${set.universe.size}`,
    set.cut && `${set.cut.shards} shards`,
    ...totals,
  ];
  const remove = () => {
    const body = h(
      "p",
      null,
      "It is erased from your participant. Sessions that have begun keep their copy.",
    );
    confirm(`Remove the set ${set.name}?`, body, "Remove", () =>
      call("remove-set", { subject: set.name }).then(() => refresh()),
    );
  };
  return [
    set.name,
    count(set.size, "element"),
    time(set.summary.added_unix_seconds),
    about.filter(Boolean).join(", "),
    button("Remove", remove),
  ];
}

function report(
  {
    answer: {
      sets: [set],
      keys,
    },
    notes,
  },
  store,
) {
  const first = h(
    "ul",
    null,
    keys.map((key) => h("li", null, key)),
  );
  return [
    h("h3", null, "The reader's report"),
    facts([
      ["File", set.file],
      ["Read as", set.form],
      ["Found", count(set.elements, "element")],
      ["Kind", set.shape],
      ["Some keys", keys.length && first],
    ]),
    notices(notes),
    quiet(
      "Nothing is stored yet. Check this well: in a session, a misread file only looks like a small result.",
    ),
    buttons(button("Store this set", store, "primary")),
  ];
}

export function setsPage() {
  const [list, outcome, problem] = [h("div"), h("div", { "aria-live": "polite" }), h("div")];
  const refresh = attempt(list, async () => {
    const { answer: sets, notes } = await call("sets");
    const header = ["Set", "Size", "Stored", "Details", ""];
    fill(
      list,
      notices(notes),
      sets.length
        ? table(
            header,
            sets.map((set) => row(set, refresh)),
          )
        : quiet("No set is stored yet."),
    );
  });
  let edits = 0;
  const submit = attempt(outcome, async () => {
    const [fields, editsThen] = [read(form), edits];
    const store = attempt(problem, async () => {
      const { answer, notes } = await call("add-set", fields);
      fill(
        outcome,
        notices(notes.filter((note) => note.is_warning)),
        h("p", { class: "notice passed" }, `The set ${answer.name} is stored.`),
      );
      await refresh();
    });
    fill(problem);
    const checked = await call("check-set", fields);
    if (edits === editsThen) fill(outcome, report(checked, store));
  });
  // A report holds only for the choices that it was made with.
  const input = () => {
    edits += 1;
    fill(outcome);
    fill(problem);
  };
  const form = h(
    "form",
    { submit, input },
    h(
      "div",
      { class: "fields" },
      field("File", "set", "A list, CSV, xlsx, JSON or Parquet", { type: "file", required: true }),
      field("Name", "--name", "For sessions and rules; from a-z, 0-9 and _", {
        value: "default",
        required: true,
        pattern: "[a-z0-9_]{1,63}",
      }),
      field("Key column", "--column,", "Only the keys are stored"),
      choice("The keys are", "--normalize", SPELLINGS),
    ),
    checkbox("Replace a set of this name", "--replace"),
    further(
      "--drop-missing",
      field("Columns to sum", "--sum,", "Stored too, for totals; with commas"),
      field("Columns to group by", "--group-by,", "Stored too; with commas"),
    ),
    buttons(h("button", null, "Read the file")),
  );
  refresh();
  return [card(null, list), card("Load a set", form, outcome, problem)];
}
