// The parts that pages are built from. Text enters the page only through `append`, so it is never markup.

export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replaces an element's children. Lists are flattened, and `false`, `null` and `""` are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** Like `fill`, but leaves an element alone if it would look the same, so that focus and selection stay. */
export function update(element, ...children) {
  const next = fill(element.cloneNode(false), children);
  if (!next.isEqualNode(element)) element.replaceChildren(...next.childNodes);
}

export const card = (title, ...children) =>
  h("section", { class: "card" }, title && h("h2", null, title), children);
export const quiet = (text) => h("p", { class: "quiet" }, text);
export const buttons = (...all) => h("div", { class: "buttons" }, all);
export const button = (text, click, kind) => h("button", { type: "button", class: kind, click }, text);
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** `rows` are pairs of a name and a value. One without a value is left out. */
export function facts(rows) {
  return h(
    "dl",
    null,
    rows.filter(([, value]) => value).map(([name, value]) => [h("dt", null, name), h("dd", null, value)]),
  );
}

export function table(header, rows) {
  const row = (cells) =>
    h(
      "tr",
      null,
      cells.map((cell, at) => h("td", { "data-name": header[at] }, cell)),
    );
  const head = h(
    "tr",
    null,
    header.map((name) => h("th", { scope: "col" }, name)),
  );
  return h("table", null, h("thead", null, head), h("tbody", null, rows.map(row)));
}

export function time(seconds) {
  const date = { year: "numeric", month: "short", day: "numeric" };
  const format = { ...date, hour: "2-digit", minute: "2-digit", timeZoneName: "short" };
  return seconds > 0 ? new Date(seconds * 1000).toLocaleString([], format) : "unknown";
}

/** A time as "in 5 minutes" or "2 days ago". */
export function relative(seconds) {
  const ahead = seconds - Date.now() / 1000;
  const [unit, length] = [
    ["day", 86400],
    ["hour", 3600],
  ].find(([, length]) => Math.abs(ahead) >= 2 * length) ?? ["minute", 60];
  return new Intl.RelativeTimeFormat("en", { numeric: "auto" }).format(Math.round(ahead / length), unit);
}

export function describeSet({ name, size, added_unix_seconds: added, version }) {
  return `${name}: ${count(size, "element")}, from ${time(added)}, version ${version || "unknown"}`;
}

export function notices(notes) {
  return (notes ?? []).map(({ text, is_warning }) =>
    h("p", { class: is_warning ? "notice warning" : "notice" }, text),
  );
}

export const failure = (error) => [
  notices(error.notes),
  h("p", { class: "notice error", role: "alert" }, error.message),
];

/** Makes a handler that runs `work`, one at a time, and shows its failure in `place`. */
export function attempt(place, work) {
  return async (event) => {
    event?.preventDefault();
    const busy = event?.submitter ?? event?.currentTarget ?? place;
    if (busy.ariaBusy === "true") return;
    busy.ariaBusy = "true";
    fill(place);
    await work().catch((error) => fill(place, failure(error)));
    busy.ariaBusy = null;
  };
}

/** Asks before an act that cannot be undone. `act` runs on a yes, and the question stays if that fails. */
export function confirm(question, body, verb, act) {
  const problem = h("div");
  const submit = attempt(problem, () => act().then(() => dialog.close()));
  const back = h("button", { type: "button", autofocus: true, click: () => dialog.close() }, "Back");
  const form = h(
    "form",
    { submit },
    h("h2", null, question),
    body,
    problem,
    buttons(h("button", { class: "primary" }, verb), back),
  );
  const dialog = h("dialog", { class: "card", "aria-label": question, close: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}

export function field(label, name, hint, attributes) {
  return h(
    "label",
    null,
    label,
    h("input", { name, autocomplete: "off", ...attributes }),
    hint && h("small", null, hint),
  );
}

/** `options` maps each value to its words. By default the first is `chosen`. */
export function choice(label, name, options, chosen) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  return h("label", null, label, h("select", { name }, Object.entries(options).map(option)));
}

export const checkbox = (label, name) => h("label", null, h("input", { type: "checkbox", name }), " ", label);

/** The fields of both forms for what most people never need. */
export function further(example, ...fields) {
  const universe = field("Universe", "universe", "A public list of all that a set may hold", {
    type: "file",
  });
  const flags = field("Other flags", "flags", `As on the command line, such as ${example}`);
  return h(
    "details",
    null,
    h("summary", null, "More options"),
    h("div", { class: "fields" }, fields, universe, flags),
  );
}

/**
 * Reads a form as the fields of a call. An input named like `--column` is that flag, and one named like
 * `--column,` is repeated for each item of a list with commas.
 */
export function read(form) {
  const flags = [];
  for (const { name, type, value, checked } of form.elements) {
    if (!name.startsWith("--")) continue;
    const [flag, values] = name.endsWith(",") ? [name.slice(0, -1), value.split(",")] : [name, [value]];
    if (type === "checkbox") flags.push(...(checked ? [flag] : []));
    else flags.push(...values.filter((text) => text.trim()).map((text) => `${flag}=${text.trim()}`));
  }
  const words = form.elements.flags.value.match(/(?:[^\s"']|"[^"]*"|'[^']*')+/g) ?? [];
  flags.push(...words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2")));
  return { flags, set: form.elements.set?.files[0], universe: form.elements.universe.files[0] };
}
