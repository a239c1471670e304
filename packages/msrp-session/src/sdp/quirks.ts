/** How carefully a peer has to be fed. All of it is within RFC 4975. */
export interface Quirks {
  /** How long after offer and answer the first content waits. */
  readonly settleMs: number;
  /** How long a file's line stays open after its last report. */
  readonly storeMs: number;
  readonly chunkBytes: number;
  readonly chunksInFlight: number;
  /** Whether even a short chunk leaves its end open in Byte-Range. */
  readonly needsOpenEnds: boolean;
  readonly needsOwnConnection: boolean;
}

export const NO_QUIRKS: Quirks = {
  settleMs: 0,
  storeMs: 0,
  chunkBytes: Infinity,
  chunksInFlight: Infinity,
  needsOpenEnds: false,
  needsOwnConnection: false,
};

/** FreeSWITCH confirms what it then loses, so only its name can warn us. */
const FREESWITCH: Quirks = {
  // For 20 ms after it answers, a second thread reads along with msrp_recv_file, and throws away what it gets.
  settleMs: 200,
  // It reports a chunk before another thread stores it. When it is busy, a BYE makes it drop what is still queued.
  storeMs: 1000,
  // Its buffer has 16,352 bytes. It misreads a head or an end-line that the buffer's end cuts, and misreports the chunk.
  chunkBytes: 8 * 1024,
  chunksInFlight: 1,
  // It hangs up if a chunk that states its end does not come in one read.
  needsOpenEnds: true,
  // It gives all that comes on a connection to the session that was named first.
  needsOwnConnection: true,
};

/** By the user name in the `o=` line of the peer's description. */
export function quirksOf(author: string | undefined): Quirks {
  return author === 'FreeSWITCH' ? FREESWITCH : NO_QUIRKS;
}
