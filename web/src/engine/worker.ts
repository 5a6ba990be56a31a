// The Web Worker in which the compiler and the program run.

import { failure, perform } from "./host";
import type { Answer, Request, Stream } from "./protocol";

export interface ToWorker {
  module: WebAssembly.Module;
  request: Request;
}

export type FromWorker = { stream: Stream; text: string } | { answer: Answer };

function post(message: FromWorker): void {
  postMessage(message);
}

addEventListener("message", (event: MessageEvent<ToWorker>) => {
  const { module, request } = event.data;
  void perform(module, request, (stream, text) => {
    post({ stream, text });
  })
    .catch((error: unknown) => failure(`the browser cannot start the compiler: ${String(error)}`))
    .then((answer) => {
      post({ answer });
    });
});
