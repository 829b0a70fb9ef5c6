// What @pkt/oops and the fuzzer build on. It is no part of the public API.
export { checkDirectory } from './configure.js';
export type { Mapper } from './recording/mirror.js';
export { parseImage } from './formats/parse.js';
export { jsonFields } from './formats/perfetto.js';
export { recordedTrace } from './formats/recorded.js';
