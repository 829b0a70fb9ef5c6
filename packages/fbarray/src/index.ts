/**
 * A fixed array in a file, mapped and shared between processes.
 * @packageDocumentation
 */
export { FbArray, type FbArrayOptions, type SlotState } from './fbarray.js';
