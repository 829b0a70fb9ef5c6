import { exitLike, supervise } from '@pkt/oops/experimental';
import { defineCommand, UsageError } from '../command.js';
import { escape, paint, print } from '../terminal.js';
import { integer, regex, text } from '../values.js';

/** What a shell answers when it can't start a command. */
const START_FAILURES: Readonly<Record<string, number>> = { ENOENT: 127, EACCES: 126 };

export default defineCommand({
  operands: ['COMMAND', '[ARGUMENT...]'],
  usage: '[FLAGS] -- COMMAND [ARGUMENT...]',
  description:
    'Runs a command, and if it crashes, reports the signal and the last trace events\n' +
    'of each of its threads on standard error. Signals and the exit status pass through.\n' +
    'Experimental.',
  flags: {
    dir: { help: 'Also save the report and the whole trace under DIR', value: ['DIR', text] },
    events: { help: 'Events to show for each thread (default 16)', value: ['N', integer(0, 1000)] },
    trace: {
      help: 'Enable only the tracepoints that match (default all)',
      value: ['REGEX', regex],
      repeats: true,
    },
    'no-trace': { help: 'Leave enabling tracepoints to the command' },
  },
  examples: [
    ['pkt oops -- node relay.js --port 5004', 'Say what the relay was doing if it dies'],
    ["pkt oops --dir crashes --trace '^relay' -- npm start", 'Keep reports, and trace less'],
  ],
  async run([command, ...args], { dir, events, trace, 'no-trace': untraced }) {
    const narrowed = trace.length > 0;
    if (narrowed && untraced) throw new UsageError('give --trace or --no-trace, not both');
    try {
      const chosen = narrowed || untraced ? trace : undefined;
      exitLike(await supervise({ command, args, directory: dir, events, trace: chosen }));
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException;
      if (!(code in START_FAILURES)) throw error;
      print([`${paint('red', 'pkt:', process.stderr)} ${escape(message)}`], process.stderr);
      return START_FAILURES[code];
    }
  },
});
