// A program's output, in a form that stays compact even if it writes to both streams by turns.

export type Stream = "output" | "error";

/** What a program has written in some span of time. */
export interface Chunk {
  text: string;
  /** The offsets at which the text changes to the other stream. It starts in standard output. */
  switches: number[];
}

export interface Piece {
  stream: Stream;
  text: string;
}

export function streamAfter(switchCount: number): Stream {
  return switchCount % 2 === 0 ? "output" : "error";
}

/** The stretches of each stream, from the last to the first. */
export function* piecesBackwards(chunks: readonly Chunk[]): Generator<Piece> {
  for (const { text, switches } of [...chunks].reverse()) {
    for (let count = switches.length; count >= 0; count -= 1) {
      yield { stream: streamAfter(count), text: text.slice(switches[count - 1], switches[count]) };
    }
  }
}
