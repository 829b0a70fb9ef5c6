// node rtp-jitter-buffer.js LISTEN_PORT FORWARD_PORT [DELAY_MS]
//
// Receives an RTP stream on a local UDP port and forwards it to another, in order and without
// duplicates. A missing packet is waited for up to DELAY_MS, and then reported. Ctrl-C ends it.
import { createSocket } from 'node:dgram';
import { JitterBuffer } from '@pkt/reorder/queue';

const HOST = '127.0.0.1';
const RTP_VERSION = 2;
/** Offsets in the header of RFC 3550, section 5.1. */
const [TYPE, SEQUENCE, SSRC, HEADER_SIZE] = [1, 2, 8, 12];

const [listenPort, forwardPort, delayMs = 50] = process.argv.slice(2).map(Number);
const isPort = (port: number): boolean => Number.isInteger(port) && port >= 0 && port <= 65535;
if (!isPort(listenPort) || !isPort(forwardPort) || forwardPort === 0 || !(delayMs >= 0)) {
  console.error('usage: rtp-jitter-buffer LISTEN_PORT FORWARD_PORT [DELAY_MS]');
  process.exit(2);
}

const socket = createSocket('udp4');
const jitter = new JitterBuffer<Buffer>({
  timeout: `${delayMs}ms`,
  onValue: (packet) => socket.send(packet, forwardPort, HOST),
  onGap: (first, count) => console.log(`lost ${count} from ${first}`),
});
let ignored = 0;

/** RTCP may share the port, and has 192 to 223 where RTP has its marker and type (RFC 5761). */
function isRtp(packet: Buffer): boolean {
  if (packet.length < HEADER_SIZE || packet[0] >> 6 !== RTP_VERSION) return false;
  return packet[TYPE] < 192 || packet[TYPE] > 223;
}

socket.on('message', (packet) => {
  // The buffer counts what it refuses: late packets, duplicates and strays.
  if (isRtp(packet))
    jitter.insert(packet.readUInt16BE(SEQUENCE), packet, packet.readUInt32BE(SSRC));
  else ignored++;
});

process.once('SIGINT', () => {
  socket.removeAllListeners('message').unref();
  jitter.close();
  const { drained, missing, late, duplicate, tooEarly } = jitter.stats;
  const refused = `${late} late, ${duplicate} duplicate, ${tooEarly} too early, ${ignored} not RTP`;
  console.log(`forwarded ${drained}, lost ${missing}; refused ${refused}`);
});

socket.bind(listenPort, HOST, () => console.log(`listening on port ${socket.address().port}`));
