// The pane with what the program prints. All of the text is kept, but only its end is laid out.

import { element, find, onClick } from "./dom";
import { type Chunk, type Piece, piecesBackwards } from "./engine/chunk";
import { grouped } from "./text";

/** The longest output that is shown whole, in characters. Laying out that many lines takes half a second. */
const MAX_WHOLE = 100_000;
/** How much is shown of longer output, and of output that is still arriving and is drawn again and again. */
const MAX_TAIL = 10_000;
/** Bounds the elements for a program that writes to both streams by turns. */
const MAX_PIECES = 2_000;
/** In milliseconds. */
const DRAW_INTERVAL = 50;

interface Transcript {
  chunks: Chunk[];
  length: number;
}

export class Output {
  private readonly view = find("output", HTMLElement);
  private readonly status = find("status", HTMLElement);
  private readonly error = find("error", HTMLElement);
  private readonly excess = find("excess", HTMLElement);
  private transcript: Transcript = { chunks: [], length: 0 };
  private replayed: Transcript | undefined;
  private timer: number | undefined;

  constructor() {
    onClick("save", () => {
      this.save();
    });
  }

  /** Empties the pane. */
  reset(status: string): void {
    this.transcript = { chunks: [], length: 0 };
    this.replayed = undefined;
    this.settle(status);
  }

  /**
   * For a program that starts again and will print the same. The old text stays until the new is longer,
   * so that nothing flickers, and nothing is lost if the program is stopped before that.
   */
  replay(): void {
    this.replayed = { chunks: [], length: 0 };
  }

  /** Takes the text of the replay, however short. */
  endReplay(): void {
    this.transcript = this.replayed ?? this.transcript;
    this.replayed = undefined;
  }

  readonly append = (chunk: Chunk): void => {
    const transcript = this.replayed ?? this.transcript;
    transcript.chunks.push(chunk);
    transcript.length += chunk.text.length;
    if (transcript.length > this.transcript.length) {
      this.endReplay();
    }
    this.timer ??= window.setTimeout(() => {
      this.draw(MAX_TAIL);
    }, DRAW_INTERVAL);
  };

  /** For when no more text is coming. */
  settle(status: string, error = ""): void {
    this.draw(this.transcript.length <= MAX_WHOLE ? MAX_WHOLE : MAX_TAIL, error);
    this.status.textContent = status;
  }

  reveal(): void {
    this.view.parentElement?.scrollIntoView({ block: "nearest" });
  }

  private tail(maxLength: number): Piece[] {
    const tail: Piece[] = [];
    let room = maxLength;
    for (const { stream, text } of piecesBackwards(this.transcript.chunks)) {
      if (tail.length === MAX_PIECES) {
        break;
      }
      if (text.length >= room) {
        // The cut must not leave half of a surrogate pair.
        tail.push({ stream, text: text.slice(-room).replace(/^[\udc00-\udfff]/, "") });
        break;
      }
      tail.push({ stream, text });
      room -= text.length;
    }
    return tail.reverse();
  }

  private draw(maxLength: number, error = ""): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    const { view } = this;
    const isFollowing = view.scrollHeight - view.scrollTop - view.clientHeight < 24;
    const tail = this.tail(maxLength);
    view.replaceChildren(
      ...tail.map(({ stream, text }) => (stream === "error" ? element("span", "stderr", text) : text)),
    );

    const shown = tail.reduce((sum, { text }) => sum + text.length, 0);
    this.excess.hidden = shown === this.transcript.length;
    find("excess-note", HTMLElement).textContent =
      `Only the last ${grouped(shown)} of ${grouped(this.transcript.length)} characters are shown.`;
    this.error.textContent = error;
    if (isFollowing) {
      view.scrollTop = view.scrollHeight;
    }
  }

  private save(): void {
    const texts = this.transcript.chunks.map(({ text }) => text);
    const link = element("a", "");
    link.href = URL.createObjectURL(new Blob(texts, { type: "text/plain" }));
    link.download = "output.txt";
    link.click();
    URL.revokeObjectURL(link.href);
  }
}
