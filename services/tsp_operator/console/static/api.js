export const me = {};

/** It may well work in a moment, as after a fail-over. */
export class Unavailable extends Error {}

async function answer(request) {
  const response = await request.catch(() => {
    throw new Unavailable("The server does not answer.");
  });
  if (response.status === 401) location.replace("/login");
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

export const mayAct = () => me.role === "operator";
