// Talking to the server. A failure is thrown as an Error whose message is fit to show.

const UNREACHABLE = "The studio does not answer. Check that it still runs in the terminal.";

export async function request(path, body, options = {}) {
  const sent = body === undefined ? {} : { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(`api/${path}`, { ...sent, ...options }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(UNREACHABLE);
  });
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  return response;
}

async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const { value, done } = await reader.read().catch((error) => {
      throw error.name === "AbortError" ? error : new Error(UNREACHABLE);
    });
    if (done) return;
    const complete = (rest + value).split("\n");
    rest = complete.pop();
    yield* complete.map((line) => JSON.parse(line));
  }
}

// A progress bar that follows one long request at a time. Hanging up is what stops the server's work.
export class Job {
  #panel;
  #controller = null;

  constructor(panel) {
    this.#panel = panel;
    panel.querySelector("button").onclick = () => this.cancel();
  }

  get running() {
    return this.#controller !== null;
  }

  cancel() {
    this.#controller?.abort();
  }

  // Resolves to {result, warnings, notes, seconds}, or to null if cancelled.
  async run(title, path, body) {
    this.cancel();
    const controller = (this.#controller = new AbortController());
    this.#show(title, {});
    try {
      for await (const line of lines(await request(path, body, { signal: controller.signal }))) {
        if (line.error) throw new Error(line.error);
        if (line.result) return line;
        this.#show(title, line);
      }
      throw new Error(UNREACHABLE);
    } catch (error) {
      if (controller.signal.aborted) return null;
      throw error;
    } finally {
      if (this.#controller === controller) {
        this.#controller = null;
        this.#panel.hidden = true;
      }
    }
  }

  #show(title, { stage, done, total }) {
    const bar = this.#panel.querySelector("progress");
    const step = stage && !title.toLowerCase().includes(stage) ? ` · ${stage}` : "";
    this.#panel.hidden = false;
    this.#panel.querySelector("span").textContent = title + step + (total ? ` · ${Math.round((100 * done) / total)}%` : "");
    if (total) bar.value = done / total;
    else bar.removeAttribute("value");
  }
}
