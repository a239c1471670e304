// The parts of `sip` that we use. It ships no types.
declare module 'sip' {
  interface LibraryUri {
    schema: string;
    user?: string;
    password?: string;
    host: string;
    port?: number;
  }
  const sip: {
    parseUri(text: string): LibraryUri | undefined;
    stringifyUri(uri: LibraryUri): string;
    stringifyAuthHeader(fields: Record<string, string | undefined>): string;
  };
  export default sip;
}
