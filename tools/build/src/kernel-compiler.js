// Compiles a package's kernel/index.ts to a TypeScript module that embeds the WebAssembly.
import { resolve } from 'node:path';
import asc from 'assemblyscript/asc';
import binaryen from 'assemblyscript/binaryen';
import { ElementKind } from 'assemblyscript';

const FLAGS = [
  ...['--optimizeLevel', '3', '--shrinkLevel', '0', '--noAssert', '--debug'],
  ...['--runtime', 'stub', '--use', 'abort=', '--enable', 'simd,threads'],
  ...['--importMemory', '--noExportMemory', '--sharedMemory'],
  ...['--initialMemory', '1', '--maximumMemory', '32768'],
];

/** In Binaryen's expressions. At twice this, kernels grow by half and most get slower. */
const INLINED_SIZE = 200;

/** Node 20 never inlines WebAssembly, so small functions are inlined here, before asc's own passes. */
function inlineSmallFunctions(module) {
  binaryen.setOptimizeLevel(3);
  binaryen.setDebugInfo(true);
  // The heap's first KiB is unused, which lets a field's offset be folded into its load.
  binaryen.setLowMemoryUnused(true);
  // Functions are measured after a round that inlines nothing.
  binaryen.setAlwaysInlineMaxSize(2);
  binaryen.setFlexibleInlineMaxSize(0);
  binaryen.setOneCallerInlineMaxSize(0);
  module.optimize();
  binaryen.setAlwaysInlineMaxSize(INLINED_SIZE);
  module.runPasses(['inlining-optimizing']);
}

function typeOf(node) {
  const name = node.name.identifier.text;
  if (name === 'void') return 'void';
  return name === 'i64' || name === 'u64' ? 'bigint' : 'number';
}

function signaturesOf(program) {
  const entry = [...program.filesByName.values()].find(
    ({ source }) => source.internalPath === 'kernel/index',
  );
  return [...entry.exports]
    .filter(([, element]) => element.kind === ElementKind.FunctionPrototype)
    .map(([name, { functionTypeNode: type }]) => {
      const parameters = type.parameters.map((each) => `${each.name.text}: ${typeOf(each.type)}`);
      return `  readonly ${name}: (${parameters.join(', ')}) => ${typeOf(type.returnType)};`;
    });
}

/** @param sources - From `kernelSources`. */
export async function compileKernel(directory, sources) {
  let binary;
  let signatures;
  let text;
  const { error } = await asc.main(
    ['kernel/index.ts', '--baseDir', directory, '--outFile', 'kernel.wasm', ...FLAGS],
    {
      stderr: process.stderr,
      readFile: (name, baseDir) => sources.get(resolve(baseDir, name)) ?? null,
      writeFile: (_name, contents) => void (binary = contents),
      transforms: [
        {
          afterInitialize: (program) => void (signatures = signaturesOf(program)),
          afterCompile(module) {
            text = module.emitText();
            inlineSmallFunctions(module);
          },
        },
      ],
    },
  );
  if (error) throw new Error(`the kernel does not compile: ${error.message}`);
  if (text.includes('memory.atomic.wait')) {
    throw new Error("the kernel has an atomic.wait, which Node 20 miscompiles; call env's nap");
  }
  if (text.includes('\n (data ')) {
    throw new Error('the kernel has static data, which would overwrite the shared heap');
  }
  return `// Generated from kernel/index.ts by pkt-build.
export interface Kernel {
${signatures.join('\n')}
}
export const wasm: string = '${Buffer.from(binary).toString('base64')}';
`;
}
