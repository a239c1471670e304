/**
 * Puts each `require` of an optional peer dependency directly in a `try` block. Only there do esbuild and webpack leave a
 * missing package to fail at run time, where sipwatch says how to install it. Anywhere else it fails the application's build.
 */
export function optionalPeers(names) {
  const isOptional = (path) => names.some((name) => path === name || path.startsWith(`${name}/`));
  const guarded = (call) => `(() => { try { return ${call}; } catch (error) { throw error; } })()`;
  return {
    name: 'optional-peers',
    // Last, so that nothing takes the block for needless and removes it.
    generateBundle(_, files) {
      for (const file of Object.values(files)) {
        if (file.type !== 'chunk' || !file.fileName.endsWith('.js')) continue;
        file.code = file.code.replace(/\brequire\("([^"]+)"\)/g, (call, path) =>
          isOptional(path) ? guarded(call) : call,
        );
      }
    },
  };
}
