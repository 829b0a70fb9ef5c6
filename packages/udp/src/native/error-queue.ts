// An ICMP error about an earlier datagram makes the socket's next call fail, whatever that call is,
// and the socket stays ready until its queue of errors has been read.
import type { PortCounters } from '@pkt/mbuf';
import { views } from '@pkt/mbuf/internal';
import { IoVector, MessageVector, type NetworkSocket } from '@pkt/sys';
import { alignControl, Control, Ipv4Option, Ipv6Option, Level, MessageFlag } from './linux.js';

const BATCH = 32;
/** So that a flood of them can't hold the thread. What is left fails the next call. */
const MOST_BATCHES = 32;
/** In a `struct sock_extended_err`, and its value for the socket's own errors. */
const ORIGIN_AT = 4;
const ORIGIN_LOCAL = 1;

let shared: MessageVector | undefined;

function isFromNetwork(messages: MessageVector, index: number): boolean {
  const { data } = messages;
  const end = messages.controlAt(index) + messages.controlLengthOf(index);
  for (let at = messages.controlAt(index); at + Control.Data + ORIGIN_AT < end;) {
    const level = data.getInt32(at + Control.Level, true);
    const option = level === Level.Ipv4 ? Ipv4Option.ReceiveErrors : Ipv6Option.ReceiveErrors;
    if (data.getInt32(at + Control.Type, true) === option) {
      return data.getUint8(at + Control.Data + ORIGIN_AT) !== ORIGIN_LOCAL;
    }
    at += alignControl(data.getInt32(at + Control.Length, true));
  }
  return false;
}

/** Empties the queue, and counts and returns the ICMP errors that were in it. */
export function takeErrors(socket: NetworkSocket, counters: PortCounters): number {
  const messages = (shared ??= new MessageVector({
    pieces: new IoVector({ buffer: views.u8.buffer, capacity: 1 }),
    capacity: BATCH,
  }));
  let errors = 0;
  for (let batch = 0; batch < MOST_BATCHES; batch++) {
    for (let index = 0; index < BATCH; index++) messages.set(index, 0, 0, 0, Control.Room);
    const count = socket.receiveMessages(messages, BATCH, MessageFlag.ErrorQueue);
    if (typeof count === 'string') break;
    for (let index = 0; index < count; index++) if (isFromNetwork(messages, index)) errors++;
    if (count < BATCH) break;
  }
  counters.add('icmpErrors', errors);
  return errors;
}
