// Carries out one request in a new instance of the compiled engine.
//
// An instance cannot give memory back, and a trap leaves it in no state to go on. So none is used twice.

import { type Chunk, type Stream, streamAfter } from "./chunk";
import type { Answer, Diagnostic, Request, Task } from "./protocol";

/** The numbers of `Channel` in `runtime/src/os/web/host.rs`. */
const CHANNELS = ["answer", "output", "error", "abort"] as const;

const PAGE = 1 << 16;
/** The engine's stack and static data, as `web/engine/build.rs` tells the linker. */
const INITIAL_PAGES = (28 << 20) / PAGE;
/** With those, the sandbox's 256 MiB. */
const SANDBOX_PAGES = INITIAL_PAGES + (256 << 20) / PAGE;
/** All but the last, so that the size in bytes has 32 bits. */
const ALL_PAGES = (1 << 16) - 1;

/** Output is passed on this often, in milliseconds, so that a flood is only a few messages. */
const FLUSH_INTERVAL = 25;

/** The time that a debugged program sees at its start. Each move repeats the run, and must see the same. */
const DEBUG_EPOCH = Date.UTC(2000, 0);

const TOO_DEEP =
  "stack overflow: the program nests too deeply for the browser's stack; the native compiler has a far larger one";

interface Exports {
  serve(maxBytes: number, quota: number): void;
  drain(): void;
}

export type OnOutput = (chunk: Chunk) => void;

export function failure(message: string): Answer<never> {
  const rendered = `error: ${message}`;
  const diagnostic: Diagnostic = { severity: "error", message, range: null, label: null, help: [], rendered };
  return { value: null, diagnostics: [diagnostic] };
}

/** Decodes output, and gathers it into chunks. */
class Batch {
  private readonly decoders = {
    output: new TextDecoder("utf-8", { ignoreBOM: true }),
    error: new TextDecoder("utf-8", { ignoreBOM: true }),
  };
  private chunk: Chunk = { text: "", switches: [] };

  constructor(private readonly onOutput: OnOutput) {}

  /** Without bytes, this ends the stream. */
  add(stream: Stream, bytes?: Uint8Array): void {
    const { chunk } = this;
    const text = this.decoders[stream].decode(bytes, { stream: bytes !== undefined });
    if (text !== "" && stream !== streamAfter(chunk.switches.length)) {
      chunk.switches.push(chunk.text.length);
    }
    chunk.text += text;
  }

  flush(): void {
    if (this.chunk.text !== "") {
      this.onOutput(this.chunk);
      this.chunk = { text: "", switches: [] };
    }
  }
}

export async function perform<T extends Task>(
  module: WebAssembly.Module,
  request: Request<T>,
  onOutput: OnOutput,
): Promise<Answer<T>> {
  const encoded = new TextEncoder().encode(JSON.stringify(request));
  const { task, conditions } = request as Request & Partial<Request<"run">>;
  const maximum = conditions?.unconfined ? ALL_PAGES : SANDBOX_PAGES;
  const memory = new WebAssembly.Memory({ initial: INITIAL_PAGES, maximum });
  const bytesAt = (address: number, length: number): Uint8Array =>
    new Uint8Array(memory.buffer, address >>> 0, length >>> 0);

  const batch = new Batch(onOutput);
  let answer: Answer<T> | undefined;
  let lastFlush = performance.now();
  let readings = 0;

  const host = {
    memory,
    request_length: (): number => encoded.length,
    copy_request(address: number): void {
      bytesAt(address, encoded.length).set(encoded);
    },
    send(number: number, address: number, length: number): void {
      const channel = CHANNELS[number];
      const bytes = bytesAt(address, length);
      if (channel === "output" || channel === "error") {
        batch.add(channel, bytes);
      } else {
        const text = new TextDecoder().decode(bytes);
        answer = channel === "answer" ? (JSON.parse(text) as Answer<T>) : failure(text);
      }
    },
    // A running program looks at the clock every few thousand steps. That is our chance to take its output.
    now(): number {
      const now = performance.now();
      if (now - lastFlush >= FLUSH_INTERVAL) {
        lastFlush = now;
        engine.drain();
        batch.flush();
      }
      return (task as Task) === "debug" ? DEBUG_EPOCH + readings++ : performance.timeOrigin + now;
    },
    random: (): number => crypto.getRandomValues(new Uint32Array(1))[0] ?? 0,
  };
  const instance = await WebAssembly.instantiate(module, { env: host });
  const engine = instance.exports as unknown as Exports;
  try {
    engine.serve(maximum * PAGE, (maximum - INITIAL_PAGES) * PAGE);
  } catch (error) {
    // Browsers throw different things when their stack overflows, but none is a trap of WebAssembly's own.
    const isTrap = error instanceof WebAssembly.RuntimeError;
    answer ??= failure(isTrap ? `esolift itself has failed: ${error.message}` : TOO_DEEP);
    try {
      engine.drain();
    } catch {
      // The instance failed while it was sending output, and holds the lock on the rest.
    }
  }
  batch.add("output");
  batch.add("error");
  batch.flush();
  return answer ?? failure("esolift itself has failed: it gave no answer");
}
