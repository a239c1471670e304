import type { Command, Option } from 'commander';

const PASSWORD_FLAG = /^(-p$|--(pass(word|wd)?|pwd|secret)(=|$))/i;
const NO_PASSWORD_FLAG =
  'A password does not belong on the command line, where other users can read it. ' +
  'Set SIPWATCH_PASSWORD, give --password-file, or type it at the prompt.';

/** Commander keeps only the last value of a flag. For these, that would drop targets or let the wrong caller in. */
const ONLY_ONCE = ['--list', '--from', '--column', '--label-column'];

/** A mistake in a command line that commander would let through, or not explain. */
export function findUsageError(program: Command, argv: readonly string[]): string | undefined {
  const words = argv.includes('--') ? argv.slice(0, argv.indexOf('--')) : argv;
  if (words.some((word) => PASSWORD_FLAG.test(word))) return NO_PASSWORD_FLAG;
  const command = words.flatMap((word) => program.commands.filter((each) => each.name() === word))[0];
  if (!command) return undefined;
  const optionOf = (word = ''): Option | undefined =>
    command.options.find(({ long, short }) => word.split('=')[0] === long || word === short);
  if (optionOf(words[0]))
    return `The command comes first, as in "sipwatch ${command.name()} ${optionOf(words[0])!.long} …".`;

  // An empty variable in a script leaves a flag without its value, and commander would take the next flag for that.
  const starved = words.find((word, at) => optionOf(word)?.required && !word.includes('=') && optionOf(words[at + 1]));
  if (starved) return `${starved} needs a value, and another flag follows it.`;
  const twice = ONLY_ONCE.find((flag) => words.filter((word) => optionOf(word)?.long === flag).length > 1);
  return twice && `${twice} can be given only once.`;
}
