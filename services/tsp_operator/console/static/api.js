export const me = {};

/** It may well work in a moment, as after a fail-over. */
export class Unavailable extends Error {}

export function showLogin() {
  me.signedOut = true;
  location.replace("/login");
}

function silence() {
  throw new Unavailable("The server does not answer.");
}

async function answer(request) {
  const response = await request.catch(silence);
  if (response.status === 401) showLogin();
  const body = await response.json().catch(() => ({ error: `The server answered ${response.status}.` }));
  if (!response.ok) throw new (response.status >= 502 ? Unavailable : Error)(body.error);
  return body;
}

export const get = (path) => answer(fetch(`/api/${path}`));

export function post(path, body = {}, method = "POST") {
  const raw = body instanceof Blob;
  const headers = { "Content-Type": raw ? "application/octet-stream" : "application/json", "X-CSRF-Token": me.csrf };
  return answer(fetch(`/api/${path}`, { method, headers, body: raw ? body : JSON.stringify(body) }));
}

/** For a response that goes on, with one JSON object a line. */
export async function* postForLines(path, body, signal) {
  const headers = { "Content-Type": "application/json", "X-CSRF-Token": me.csrf };
  const request = fetch(`/api/${path}`, { method: "POST", headers, body: JSON.stringify(body), signal });
  const response = await request.catch(silence);
  if (!response.ok) await answer(request);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", part; !(part = await reader.read()).done; ) {
    const lines = (rest + part.value).split("\n");
    rest = lines.pop();
    yield* lines.map((line) => JSON.parse(line));
  }
}

export const mayAct = () => me.role === "operator";
