// The daemon's routes. The token is kept for this origin alone.

const TOKEN_KEY = "wattkeep-token";
const TIMEOUT_MS = 8000;
let token = "";

try {
  token = localStorage.getItem(TOKEN_KEY) ?? "";
} catch {
  // Storage is blocked, so the token is asked for on each visit.
}

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function useToken(text) {
  token = text.replace(/[^!-~]/g, "");
  try {
    localStorage.setItem(TOKEN_KEY, token);
  } catch {
    // As above.
  }
}

export async function ask(route, body) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const posted = body && {
    method: "POST",
    headers: { ...headers, "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const response = await fetch(`api/${route}`, { headers, signal, ...posted });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(response.status, answer.error);
  return answer;
}
