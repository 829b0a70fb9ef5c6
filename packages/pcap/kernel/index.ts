export { readPcap, readPcapng } from './read';
export { writePcap, writePcapng } from './write';
