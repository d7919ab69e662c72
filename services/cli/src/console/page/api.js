// Calls to `qpso console`, which carry the token from the address that it printed.

const PAUSE_MS = 1000;
const MAX_PAUSE_MS = 30_000;
const MAX_FILE_BYTES = 2 ** 31;

/** Moves a token from the address bar, where onlookers and the history would get it, into this tab's storage. */
export function takeToken() {
  const [, token] = location.hash.match(/^#token=(\w+)$/) ?? [];
  if (token) {
    sessionStorage.setItem("token", token);
    history.replaceState(null, "", "/");
  }
  return Boolean(token);
}

async function send(action, { set, universe, ...fields } = {}) {
  const files = [set, universe].filter(Boolean);
  if (files.some((file) => file.size > MAX_FILE_BYTES)) {
    throw new Error("The console takes files of up to 2 GiB: use `qpso set add`.");
  }
  const listed = (file) => file && { name: file.name, size: file.size };
  const line = JSON.stringify({ action, ...fields, set: listed(set), universe: listed(universe) });
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  const response = await fetch("/api", {
    method: "POST",
    headers,
    body: new Blob([line, "\n", ...files]),
  }).catch(() => {
    throw new Error(
      `\`qpso console\` does not answer${files.length ? ", or the file has changed since you chose it" : ""}.`,
    );
  });
  if (response.ok) return response;
  const { error, notes } = response.status === 422 ? await response.json() : { error: await response.text() };
  throw Object.assign(new Error(error), { notes });
}

/** Resolves to `{ answer, notes }`. An error may have `notes` too. */
export async function call(action, fields) {
  return (await send(action, fields)).json();
}

export async function download(action, subject, name) {
  const href = URL.createObjectURL(await (await send(action, { subject })).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Repeats a call for as long as `element` is on the page. `show` gets each answer, and may return false to stop. */
export async function follow(element, action, fields, show) {
  const link = document.getElementById("link");
  do {
    const began = performance.now();
    try {
      const { answer } = await call(action, fields);
      link.hidden = true;
      if (show(answer) === false) return;
    } catch (error) {
      const text = `This page is not up to date. ${error.message}`;
      if (link.textContent !== text) link.textContent = text;
      link.hidden = false;
    }
    // A long history is slow to list, and the participant has other work.
    const pause = Math.min(Math.max(PAUSE_MS, 4 * (performance.now() - began)), MAX_PAUSE_MS);
    await new Promise((resume) => setTimeout(resume, pause));
  } while (element.isConnected);
}
