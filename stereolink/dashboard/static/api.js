// Requests to the session, with its token if it has one.

const TOKEN_KEY = "stereolink-token";
const PATIENCE_MS = 30000; // A code that is turned on for the first time is compiled before the answer.

/** The server answered, and said no. Any other error means that it could not be reached. */
export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** Out of the address, the token stays out of bookmarks and screenshots. */
function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) history.replaceState(null, "", location.pathname + location.search);
  try {
    if (given) sessionStorage.setItem(TOKEN_KEY, given);
    return sessionStorage.getItem(TOKEN_KEY);
  } catch {
    return given; // Storage is blocked, so the token lasts until the page is loaded again.
  }
}

let token = takeToken();
addEventListener("hashchange", () => (token = takeToken() ?? token));

export async function request(method, path, body) {
  const response = await fetch(`api/${path}`, {
    method,
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
    body: body && JSON.stringify(body),
    cache: "no-store",
    keepalive: method === "DELETE", // It is sent as the page closes.
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.ok) return response;
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(answer.error ?? `the server answered ${response.status}`, response.status);
}

export const call = async (method, path, body) => (await request(method, path, body)).json();

export const reason = (error) => (error instanceof Refusal ? error.message : "the session does not answer");
