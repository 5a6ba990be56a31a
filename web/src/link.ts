// The fragment of a shared link: `v1.`, and then the work as JSON, compressed and in URL-safe Base64.

import { parseWork, type Unreadable, VERSION, type Work } from "./work";

/** Bounds the JSON, since a short link could otherwise expand to gigabytes. */
const MAX_BYTES = 1 << 20;

/** This is zlib's format. Its checksum shows when a link was cut short or mistyped. */
const COMPRESSION = "deflate";

function toBase64Url(bytes: Uint8Array): string {
  const binary = Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
  return btoa(binary).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

function fromBase64Url(text: string): Uint8Array<ArrayBuffer> {
  const binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
  return Uint8Array.from(binary, (character) => character.charCodeAt(0));
}

async function decompress(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
  // A stream expands each chunk whole before we can count it, so the chunks must be small.
  const chunkSize = 1024;
  const chunks = new ReadableStream<BufferSource>({
    start(controller): void {
      for (let start = 0; start < bytes.length; start += chunkSize) {
        controller.enqueue(bytes.subarray(start, start + chunkSize));
      }
      controller.close();
    },
  });
  const reader = chunks.pipeThrough(new DecompressionStream(COMPRESSION)).getReader();
  const decoder = new TextDecoder("utf-8", { fatal: true });
  let text = "";
  let size = 0;
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    size += chunk.value.length;
    if (size > MAX_BYTES) {
      await reader.cancel();
      throw new RangeError("the link holds too much");
    }
    text += decoder.decode(chunk.value, { stream: true });
  }
  return text + decoder.decode();
}

/** Gives null if the work is too large for a link. */
export async function encodeLink(work: Work): Promise<string | null> {
  const json = new Blob([JSON.stringify(work)]);
  if (json.size > MAX_BYTES) {
    return null;
  }
  const compressed = new Response(json.stream().pipeThrough(new CompressionStream(COMPRESSION)));
  return `v${VERSION}.${toBase64Url(new Uint8Array(await compressed.arrayBuffer()))}`;
}

export async function decodeLink(fragment: string): Promise<Work | Unreadable> {
  const [, version, data] = /^v([1-9]\d*)\.(.*)$/.exec(fragment) ?? [];
  if (data === undefined) {
    return "damaged";
  }
  if (Number(version) > VERSION) {
    return "later version";
  }
  try {
    return parseWork(JSON.parse(await decompress(fromBase64Url(data))));
  } catch {
    return "damaged";
  }
}
