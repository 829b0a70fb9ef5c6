import { checkLayout, Layout, loadKernel } from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';

checkLayout('@pkt/net', Layout.Version);

export const kernel: Kernel = loadKernel<Kernel>(wasm);
