import { PktError } from '@pkt/mbuf';
import { checkBoolean, checkInteger, invalid } from '@pkt/mbuf/internal';
import { Limit } from './layout.js';
import type { Settings } from './shared.js';
import type { DistributorOptions } from './types.js';

export const DISTRIBUTOR_OPTIONS = [
  'name',
  'workers',
  'pinned',
  'burstSize',
  'capacity',
  'idField',
  'onDrop',
  'onFailure',
] as const;

export function settingsOf(options: DistributorOptions): Settings {
  const { idField, onDrop } = options;
  if (idField !== undefined && (idField?.type !== 'u32' || typeof idField.offset !== 'number')) {
    throw invalid('idField', 'a DynamicField of type u32', idField);
  }
  for (const name of ['onDrop', 'onFailure'] as const) {
    const callback = options[name];
    if (callback !== undefined && typeof callback !== 'function') {
      throw invalid(name, 'a function', callback);
    }
  }
  if (onDrop !== undefined && idField === undefined) {
    throw new PktError('EINVAL', 'onDrop reports the values of a field; give idField too');
  }
  return {
    workers: checkInteger('workers', options.workers, 1, Limit.Workers),
    pinned: checkBoolean('pinned', options.pinned ?? false),
    burstSize: checkInteger('burstSize', options.burstSize ?? 32, 1, Limit.BurstSize),
    capacity: checkInteger('capacity', options.capacity ?? 1024, 1, Limit.Capacity),
    idField: idField?.offset ?? 0,
  };
}
