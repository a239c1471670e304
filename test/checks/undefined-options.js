// Under `exactOptionalPropertyTypes`, which `tsc --init` turns on, `password: process.env.X` needs `password?: string | undefined`.
import ts from 'typescript';

/** What an application gets from us, and may hand back. To widen these would break the code that reads them. */
const RESULTS = ['CallHandle', 'Dtmf', 'Endpoint', 'PresenceState', 'SipError', 'Smime', 'Snapshot', 'Tuple'];

/** The optional properties, in anything that an application gives us, that refuse `undefined`. */
export function refusingUndefined(program, entryFiles, isOurs) {
  const checker = program.getTypeChecker();
  const seen = { given: new Set(), returned: new Set() };
  const found = new Set();
  const partsOf = (type) => (type.isUnionOrIntersection() ? type.types : [type]);
  const takesUndefined = (type) =>
    type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown) || partsOf(type).includes(checker.getUndefinedType());

  function visitProperty(property, way) {
    const declaration = property.declarations?.[0];
    if (!declaration || !isOurs(declaration)) return;
    if (ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier) return;
    if (declaration.name && ts.isPrivateIdentifier(declaration.name)) return;
    const type = checker.getTypeOfSymbol(property);
    const isOption = way === 'given' && property.flags & ts.SymbolFlags.Optional && !ts.isMethodSignature(declaration);
    if (isOption && !takesUndefined(type)) found.add(declaration);
    visit(type, way);
  }

  function visit(type, way) {
    // What has `on` is an object of ours, also where it comes back as an argument.
    if (RESULTS.includes(type.symbol?.name) || (way === 'given' && type.getProperty('on'))) way = 'returned';
    // The methods of our own event packages take state, which is a result.
    if (seen[way].has(type) || (way === 'returned' && type.symbol?.name === 'EventPackage')) return;
    seen[way].add(type);
    if (type.isUnionOrIntersection()) return type.types.forEach((part) => visit(part, way));
    if (!(type.flags & ts.TypeFlags.Object)) return;
    const isLibrary = type.symbol?.declarations?.every((node) => !isOurs(node));
    if (isLibrary && type.objectFlags & ts.ObjectFlags.Reference) {
      return checker.getTypeArguments(type).forEach((argument) => visit(argument, way));
    }
    for (const property of type.getProperties()) visitProperty(property, way);
    for (const { type: value } of checker.getIndexInfosOfType(type)) visit(value, way);
    for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      if (!signature.declaration || !isOurs(signature.declaration)) continue;
      const back = way === 'given' ? 'returned' : 'given';
      for (const parameter of signature.parameters) visit(checker.getTypeOfSymbol(parameter), back);
      visit(signature.getReturnType(), way);
    }
  }

  for (const file of entryFiles) {
    for (const symbol of checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))) {
      const original = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      if (original.flags & ts.SymbolFlags.Value) visit(checker.getTypeOfSymbol(original), 'returned');
    }
  }
  return [...found];
}
