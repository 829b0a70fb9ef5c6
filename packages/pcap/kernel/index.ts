export { readPcap, readPcapng } from './read';
export { dropFirst, writePcap, writePcapng } from './write';
