// A page that charts a capture and saves it merged or cut, all in the browser. `pnpm viewer` serves it.
import { byId, fill, fillList } from './dom.js';
import type { Job } from './job.js';
import { show } from './report.js';

let shown: File;
let stopper = new AbortController();
let running = Promise.resolve();
let lastCopy = '';

/** Stops any job, and then runs this one. Each loads the libraries, so that a failure to is shown too. */
function start(verb: string, file: File, work: (job: Job) => Promise<void>): void {
  stopper.abort();
  const { signal } = (stopper = new AbortController());
  const progress = byId<HTMLProgressElement>('progress');
  running = running.then(async () => {
    fill('problem');
    fill('task', `${verb} ${file.name}`);
    progress.value = 0;
    byId('busy').hidden = false;
    try {
      await work({ file, signal, onProgress: (share) => (progress.value = share) });
    } catch (error) {
      const outcome = signal.aborted ? 'was stopped.' : `failed: ${(error as Error).message}`;
      fill('problem', `${verb} ${file.name} ${outcome}`);
      byId('problem').scrollIntoView({ block: 'nearest' });
    }
    byId('busy').hidden = true;
  });
}

function open(files: FileList): void {
  const { length, 0: file } = files;
  if (length === 0) return;
  start('Reading', file, async (job) => {
    byId('report').hidden = true;
    const { Survey } = await import('./survey.js');
    show(file.name, await Survey.of(job));
    shown = file;
    if (length > 1) fill('problem', `Only the first of the ${length} files was read.`);
    byId('name').focus();
  });
}

function save(event: Event, mtu?: number): void {
  event.preventDefault();
  start(mtu === undefined ? 'Merging' : 'Cutting', shown, async (job) => {
    fill('saved');
    URL.revokeObjectURL(lastCopy);
    const { copy } = await import('./copy.js');
    const { file, lines } = await copy(job, mtu);
    lastCopy = URL.createObjectURL(file);
    Object.assign(document.createElement('a'), { href: lastCopy, download: file.name }).click();
    fillList('saved', lines);
  });
}

const chooser = byId<HTMLInputElement>('file');
chooser.onchange = () => {
  open(chooser.files!);
  // So that the same file can be chosen again.
  chooser.value = '';
};
document.ondragover = (event) => {
  event.preventDefault();
  byId('drop').classList.add('over');
};
document.ondragleave = () => byId('drop').classList.remove('over');
document.ondrop = (event) => {
  event.preventDefault();
  byId('drop').classList.remove('over');
  open(event.dataTransfer!.files);
};
byId('stop').onclick = () => stopper.abort();
byId('merge').onsubmit = (event) => save(event);
byId('cut').onsubmit = (event) => save(event, byId<HTMLInputElement>('mtu').valueAsNumber);
