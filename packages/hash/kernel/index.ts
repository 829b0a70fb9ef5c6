export { findBatch } from './batch';
export { copyEntry, copyStaged, findShort, findStaged } from './find';
export { padKeys, stageBurst, stageKeys, stagePacket } from './keys';
export { start } from './scratch';
export {
  addBatch,
  addShort,
  addStaged,
  clear,
  deleteBatch,
  deleteEntry,
  deleteStaged,
  expireLeaf,
  setTimeout,
} from './write';
