// The Web Worker in which the compiler and the program run.

import type { Chunk } from "./chunk";
import { failure, perform } from "./host";
import type { Answer, Request } from "./protocol";

export interface ToWorker {
  module: WebAssembly.Module;
  request: Request;
}

export type FromWorker = Chunk | { answer: Answer };

function post(message: FromWorker): void {
  postMessage(message);
}

addEventListener("message", (event: MessageEvent<ToWorker>) => {
  const { module, request } = event.data;
  void perform(module, request, post)
    .catch((error: unknown) => failure(`the browser cannot start the compiler: ${String(error)}`))
    .then((answer) => {
      post({ answer });
    });
});
