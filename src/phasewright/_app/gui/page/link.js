// Talking to the server.

/** @typedef {{message: string, path: (string | number)[]}} Fault */

export class Refusal extends Error {
  /** @param {Fault[]} faults */
  constructor(faults) {
    super(faults.map((fault) => fault.message).join(" "));
    this.faults = faults;
  }
}

export const refusal = (message) => new Refusal([{ message, path: [] }]);
const stopped = () => refusal("the designer has stopped. Copy the text, and run phasewright gui again.");

/**
 * @param {string} address
 * @param {BodyInit} body
 * @param {AbortSignal} [signal]
 */
export async function post(address, body, signal) {
  const response = await fetch(address, { method: "POST", body, signal }).catch(() => {
    throw stopped();
  });
  if (!response.ok) throw refusal(await response.text());
  return response;
}

/**
 * A job's answers, as they come. None comes once `signal` has cancelled it.
 * @param {string} job
 * @param {object} request
 * @param {AbortSignal} [signal]
 */
export async function* answers(job, request, signal) {
  const response = await post(job, JSON.stringify(request), signal);
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let piece; (piece = (await reader?.read().catch(() => undefined))?.value) !== undefined;) {
    const lines = (rest + piece).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) {
      signal?.throwIfAborted();
      if (!line) return; // The mark of a whole reply.
      const answer = JSON.parse(line);
      if (answer.faults) throw new Refusal(answer.faults);
      yield answer;
    }
  }
  throw stopped();
}

export async function lastAnswer(job, request) {
  let last;
  for await (last of answers(job, request));
  return last;
}
