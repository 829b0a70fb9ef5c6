export type Digests = Record<string, string>;
export function layoutVersionOf(directory: string): number;
export function ownDigests(directory: string): Digests;
export function embeddedDigests(directory: string): Record<string, Digests>;
