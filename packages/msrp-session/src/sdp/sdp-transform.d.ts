// The parts of `sdp-transform` that we use. It ships no types.
declare module 'sdp-transform' {
  interface Section {
    connection?: { version: number; ip: string | number };
    /** The attributes that it has no rule for. */
    invalid?: { value: string | number }[];
  }
  interface MediaSection extends Section {
    type?: string;
    port?: number | string;
    protocol?: string;
    payloads?: string | number;
  }
  interface SessionDescription extends Section {
    version?: number;
    origin?: Record<string, string | number>;
    name?: string;
    timing?: { start: number; stop: number };
    media: MediaSection[];
  }
  const transform: {
    parse(text: string): SessionDescription;
    write(description: SessionDescription): string;
  };
  export default transform;
}
