export { bloomMerge } from './bloom';
export { clearCandidates, copyCandidateKey } from './candidates';
export { stageFlows } from './flows';
export { applySeed } from './hash';
export { start } from './scratch';
export { add, lookup, lookupBatch, lookupWords, nextSet, remove } from './sets';
export { addCells, count, countBatch, countWords, nominate, query } from './sketch';
