import { loadKernel } from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';

export const kernel: Kernel = loadKernel<Kernel>(wasm);
