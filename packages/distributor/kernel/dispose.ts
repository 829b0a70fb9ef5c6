// For a distributor whose own thread and workers have all gone.
import { free } from '@pkt/mbuf/kernel/pool';
import { Header, Lane, Reply } from '../src/layout';
import { laneAt, packetAt, replyAt } from './lane';

/** Frees the replies and the backlog. What the worker had taken went with its burst. */
function disposeLane(lane: i32, mask: i32): void {
  let read = load<i32>(lane, Lane.RepliesRead);
  while (read != load<i32>(lane, Lane.RepliesWritten)) {
    const length = load<i32>(replyAt(lane, read + Reply.Length));
    read += Reply.Handles;
    for (let item = 0; item < length; item++) free(load<i32>(replyAt(lane, read++)));
  }
  for (let at = load<i32>(lane, Lane.Taken); at != load<i32>(lane, Lane.Queued); at++) {
    free(load<i32>(packetAt(lane, mask, at)));
  }
}

export function dispose(header: i32): void {
  if (load<i32>(header, Header.Busy) != 0) return;
  for (let worker = 0; worker < load<i32>(header, Header.Workers); worker++) {
    disposeLane(laneAt(header, worker), load<i32>(header, Header.Mask));
  }
  const returns = load<i32>(header, Header.Returns);
  const mask = load<i32>(header, Header.ReturnsMask);
  const tail = load<i32>(header, Header.ReturnsTail);
  for (let at = load<i32>(header, Header.ReturnsHead); at != tail; at++) {
    free(load<i32>(returns + ((at & mask) << 2)));
  }
}
