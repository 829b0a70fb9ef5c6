export { collect, lose, readReplies, update } from './accept';
export { distribute, publish, redistribute, rouse } from './give';
export { available, bury, compact, reply, take } from './work';
export { dispose } from './dispose';
