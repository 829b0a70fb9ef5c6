// What @pkt/oops and the fuzzer build on. It is no part of the public API.
export { checkDirectory } from './configure.js';
export type { Mapper } from './mirror.js';
export { parseImage } from './parse.js';
export { jsonFields } from './perfetto.js';
export { recordedTrace } from './recorded.js';
