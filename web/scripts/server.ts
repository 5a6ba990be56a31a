// A static server for the built site.

import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";

import sirv from "sirv";

const DIST = join(import.meta.dirname, "../dist");

/** Serves the site on this machine only, under `path`, which ends with a slash. Port 0 means any free one. */
export async function serve(port: number, path = "/"): Promise<{ server: Server; address: string }> {
  if (!existsSync(join(DIST, "index.html"))) {
    throw new Error("there is no site in web/dist; run web/build first");
  }
  const sendFile = sirv(DIST, { dev: true });
  const server = createServer((request, response) => {
    if (request.url?.startsWith(path)) {
      request.url = request.url.slice(path.length - 1);
      sendFile(request, response);
    } else {
      response.writeHead(404).end();
    }
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return { server, address: `http://localhost:${(server.address() as AddressInfo).port}${path}` };
}
