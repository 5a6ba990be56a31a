// The page's way to the compiler.

import { failure, type OnOutput } from "./host";
import type { Answer, Request, Task } from "./protocol";
import type { FromWorker, ToWorker } from "./worker";

export type * from "./protocol";

/** In seconds. A run stops itself after 10, with all its output. This is for the compiler, and for odds. */
const DEADLINE = 30;

let compiled: Promise<WebAssembly.Module> | undefined;

function engineModule(): Promise<WebAssembly.Module> {
  compiled ??= fetch("esolift.wasm")
    .then(async (response) => {
      if (!response.ok) {
        throw new Error(`the server answers ${String(response.status)}`);
      }
      return WebAssembly.compile(await response.arrayBuffer());
    })
    .catch((error: unknown) => {
      compiled = undefined;
      throw error;
    });
  return compiled;
}

/** A worker that does one task at a time. Use several for tasks that must not wait for each other. */
export class Engine {
  private worker: Worker | undefined;
  private settle: ((answer: Answer | "stopped") => void) | undefined;

  /** Stops any task that is under way, and starts this one. The promise is never rejected. */
  perform<T extends Task>(request: Request<T>, onOutput?: OnOutput): Promise<Answer<T> | "stopped"> {
    this.stop();
    return new Promise((resolve) => {
      let timer: number | undefined;
      const settle = (answer: Answer | "stopped"): void => {
        if (this.settle === settle) {
          clearTimeout(timer);
          this.settle = undefined;
          resolve(answer as Answer<T> | "stopped");
        }
      };
      const abandon = (message: string): void => {
        if (this.settle === settle) {
          this.discardWorker();
          settle(failure(message));
        }
      };
      const start = (module: WebAssembly.Module): void => {
        if (this.settle !== settle) {
          return;
        }
        const worker = (this.worker ??= new Worker("worker.js"));
        worker.onmessage = ({ data }: MessageEvent<FromWorker>): void => {
          if ("answer" in data) {
            settle(data.answer);
          } else {
            onOutput?.(data);
          }
        };
        worker.onerror = (): void => {
          abandon("the browser cannot start the compiler's worker");
        };
        timer = window.setTimeout(abandon, 1000 * DEADLINE, `this took more than ${String(DEADLINE)} s`);
        const message: ToWorker = { module, request };
        worker.postMessage(message);
      };
      this.settle = settle;
      engineModule().then(start, (error: unknown) => {
        abandon(`cannot load the compiler: ${String(error)}`);
      });
    });
  }

  /** Ends the task that is under way, at once. Its promise gives "stopped". */
  stop(): void {
    if (this.settle) {
      this.discardWorker();
      this.settle("stopped");
    }
  }

  private discardWorker(): void {
    if (this.worker) {
      this.worker.onmessage = null;
      this.worker.terminate();
      this.worker = undefined;
    }
  }
}
