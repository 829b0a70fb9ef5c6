import { PktError } from '@pkt/mbuf';
import { node, show } from '@pkt/mbuf/internal';

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** The error for a failed system call or stream, such as `cannot read "a.pcap": permission denied`. */
export function failure(action: string, cause: unknown): PktError {
  if (cause instanceof PktError) return cause;
  const code = codeOf(cause) ?? 'EIO';
  const known = [...(node?.getBuiltinModule('node:util').getSystemErrorMap().values() ?? [])];
  const reason = known.find(([name]) => name === code)?.[1] ?? (cause as Error | null)?.message;
  return new PktError(code, `cannot ${action}: ${reason ?? show(cause)}`, { cause });
}
