// DPDK's telemetry protocol, version 2: one request, one reply.
import { PktError } from '@pkt/mbuf';
import { failureOf } from './failure.js';
import { tooLarge } from './json.js';

export const enum Limit {
  RequestBytes = 1023,
  CommandLength = 55,
  HelpBytes = 255,
  /** So many of the longest names still fit in the reply to `/`. */
  Commands = 256,
  DefaultReplyBytes = 16384,
  /** Linux's default socket buffer takes one such message. */
  ReplyBytes = 131072,
  Clients = 128,
}

/** Runs a command, and gives its value as JSON. */
export type Run = (command: string, params: string | undefined) => string | Promise<string>;

export function requestTooLong(): PktError {
  return new PktError('E2BIG', `a request may have at most ${Limit.RequestBytes} bytes`);
}

/**
 * The reply to any bytes: valid JSON of at most `limit` bytes. A failure gives null, as in DPDK, and
 * beside it the reason.
 */
export async function answer(request: Buffer, run: Run, limit: number): Promise<string> {
  // A client in C may send its string's terminator.
  const [text] = request.toString('utf8', 0, Limit.RequestBytes).split('\0', 1);
  const [, command, params] = /^,*([^,]*),?(.*)$/s.exec(text)!;
  const key = JSON.stringify(command);
  try {
    if (request.length > Limit.RequestBytes) throw requestTooLong();
    const reply = `{${key}:${await run(command, params || undefined)}}`;
    if (Buffer.byteLength(reply) > limit) throw tooLarge(limit);
    return reply;
  } catch (error) {
    return `{${key}:null,"error":${JSON.stringify(failureOf(error))}}`;
  }
}
