// gzip where there is no zlib. A DecompressionStream refuses a file of several members, can't be told
// how much to make at once, and drops its last output when the input is cut short.
import { Z_BUF_ERROR, Z_NO_FLUSH, Z_OK, Z_STREAM_END, ZStream } from 'pako';
import { zlibInflate, zlibInflateInit2, zlibInflateReset } from 'pako';
import type { Input } from './input.js';

const OUTPUT = 256 * 1024;
/** The largest window, and a gzip header. */
const WINDOW_BITS = 15 + 16;

/** The content of all members. Each piece overwrites the last. */
export async function* gzipMembers(input: Input): AsyncGenerator<Uint8Array> {
  input.format = 'gzip';
  const stream = new ZStream();
  zlibInflateInit2(stream, WINDOW_BITS);
  stream.output = new Uint8Array(OUTPUT);
  for (let ended = false, full = false; ;) {
    // After output that filled the buffer there may be more, for no more input.
    if (stream.avail_in === 0 && (ended || !full)) {
      stream.input = await input.some();
      [stream.next_in, stream.avail_in] = [0, stream.input.length];
      if (stream.avail_in === 0 && ended) return;
      if (stream.avail_in === 0) throw input.cutShort();
    }
    // As for Node's zlib, zeros after a member are padding, and anything else is another member.
    if (ended && stream.input[stream.next_in] === 0) return;
    if (ended) zlibInflateReset(stream);
    [stream.next_out, stream.avail_out] = [0, OUTPUT];
    const status = zlibInflate(stream, Z_NO_FLUSH);
    [ended, full] = [status === Z_STREAM_END, stream.avail_out === 0];
    await input.worked(stream.next_out);
    yield stream.output.subarray(0, stream.next_out);
    if (!ended && status !== Z_OK && status !== Z_BUF_ERROR) throw input.damage(stream.msg);
  }
}
