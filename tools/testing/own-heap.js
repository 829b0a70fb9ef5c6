// Jest runs many test files in one process. Without this they would share a heap, and what one
// registers for good, such as a dynamic field, would fail another that happens to run after it.
import { setEnvironmentData } from 'node:worker_threads';

setEnvironmentData('@pkt/mbuf heap', undefined);
