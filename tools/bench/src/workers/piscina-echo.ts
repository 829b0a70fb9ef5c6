import { move } from 'piscina';

export default function echo(buffer: ArrayBuffer): unknown {
  return move(buffer);
}
