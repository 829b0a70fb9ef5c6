// The order in which the files in rows/ are run and shown.
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';

const LIBRARIES = 'The libraries';
const SECTIONS: Record<string, string[]> = {
  'Whole jobs': ['pipeline', 'nat', 'commands', 'bridge', 'udp', 'ports', 'memif'],
  "Users' code": ['user', 'user-copy', 'user-read', 'pipeline-overhead', 'workers'],
  [LIBRARIES]: ['mbuf', 'net', 'gro', 'gso', 'reorder', 'distributor', 'hash', 'member'],
};

/** Files that no section names come last, with the libraries. */
export function rowFiles(): string[] {
  const found = readdirSync(new URL('./rows', import.meta.url))
    .filter((name) => name.endsWith('.js'))
    .map((name) => basename(name, '.js'));
  return [...new Set([...Object.values(SECTIONS).flat(), ...found])];
}

export function sectionOf(file: string): string {
  return Object.keys(SECTIONS).find((title) => SECTIONS[title].includes(file)) ?? LIBRARIES;
}
