import { PktError } from '@pkt/mbuf';

const MOST_MESSAGE = 500;

/** An error as it crosses threads and sockets. */
export interface Failure {
  readonly code: string;
  readonly message: string;
}

/** A handler can throw anything, even a value that throws when it is looked at. */
export function failureOf(error: unknown): Failure {
  try {
    const { code, message = error } = Object(error) as Record<string, unknown>;
    return {
      code: typeof code === 'string' && /^\w{1,64}$/.test(code) ? code : 'EIO',
      message: String(message).slice(0, MOST_MESSAGE),
    };
  } catch {
    return { code: 'EIO', message: 'an error that cannot be shown' };
  }
}

export function errorOf({ code, message }: Failure): PktError {
  return new PktError(code, message);
}

/** Reads from objects that another thread may close meanwhile, and leaves those out. */
export function readOpen<T, R>(objects: Iterable<T>, read: (object: T) => R): R[] {
  return [...objects].flatMap((object) => {
    try {
      return [read(object)];
    } catch (error) {
      if (failureOf(error).code === 'EBADF') return [];
      throw error;
    }
  });
}
