// Names a file that we can't read, and the command that makes a capture of it.
import { half, word } from './bytes.js';

/** The commands. IN stands for the file. */
const EDITCAP = 'editcap -F pcapng IN out.pcapng';
/** For formats with a link type in each record, which editcap can't take over. */
const EDITCAP_ETHER = 'editcap -T ether -F pcapng IN out.pcapng';
const TEXT2PCAP = 'text2pcap IN out.pcapng';
const ETL = 'pktmon etl2pcap IN --out out.pcapng';
/** tcpdump's and xxd's lines have their bytes in pairs, which text2pcap doesn't take. */
const FROM_TCPDUMP =
  String.raw`awk '/^\t0x/ { s = substr($0, 11, 39); gsub(/ /, "", s); gsub(/../, " &", s); ` +
  "print substr($1, 3, 4) s }' IN | text2pcap - out.pcapng";
const FROM_XXD = 'xxd -r IN | od -Ax -tx1 -v | text2pcap - out.pcapng';
const FROM_HEX = 'xxd -r -p IN | od -Ax -tx1 -v | text2pcap - out.pcapng';
const SAMPLE_BYTES = 4096;
/** The magic numbers of pcap and pcapng, in hexadecimal digits. */
const HEX_MAGIC = '(d4c3 ?b2a1|a1b2 ?c3d4|4d3c ?b2a1|a1b2 ?3c4d|0a0d ?0d0a)';

type Test = RegExp | ((bytes: Uint8Array) => boolean);

function isDate(bytes: Uint8Array, at: number): boolean {
  const [year, month, day] = [half(bytes, at, false), bytes[at + 2], bytes[at + 3]];
  return year >= 1970 && year < 2100 && month >= 1 && month <= 12 && day >= 1 && day <= 31;
}

/** ERF has no header. Its records have a time, a type and their length, and follow each other. */
function isErf(bytes: Uint8Array): boolean {
  const seconds = word(bytes, 4, false);
  let at = 0;
  for (; at + 16 <= bytes.length; at += half(bytes, at + 10, true)) {
    const type = bytes[at + 8] & 0x7f;
    const timely = Math.abs(word(bytes, at + 4, false) - seconds) < 86400 * 365;
    if (type === 0 || type > 48 || !timely || half(bytes, at + 10, true) < 16) return false;
  }
  return at > 0 && at <= bytes.length + 16384 && !isText(bytes);
}

/** An event log begins with the size of its buffers, and its first event follows 72 bytes on. */
function isEtl(bytes: Uint8Array): boolean {
  const size = word(bytes, 0, false);
  return size > 0 && size % 1024 === 0 && [1, 2].includes(bytes[74]) && bytes[75] === 0xc0;
}

function isText(bytes: Uint8Array): boolean {
  return bytes.every((byte) => byte >= 32 || byte === 27 || (byte >= 9 && byte <= 13));
}

/* eslint-disable no-control-regex -- these are magic numbers */
/** By content, as text of one character a byte. The first that fits counts. */
const KNOWN: readonly (readonly [test: Test, name: string, command?: string])[] = [
  [/^snoop\0\0\0/, 'a Sun snoop capture', EDITCAP],
  [/^(RTSS|GMBU)/, 'a Microsoft Network Monitor (NetMon) capture', EDITCAP],
  [/^XCP\0|^VL\0\0/, 'a NetXray or Windows Sniffer capture', EDITCAP],
  [/^TRSNIFF data/, 'a DOS Sniffer capture', EDITCAP],
  [/^\xaa{4}/, 'an InfoVista 5View capture', EDITCAP],
  [/^[\x01\x07]\x10\x4c\0/, 'a Novell LANalyzer capture', EDITCAP],
  [/^TR\0d\0|^\0\0\0\x01\0\0\0\0\0\x07\xd0\0/, 'an HP-UX nettl trace', EDITCAP_ETHER],
  [/^ObserverPktBuffer/, 'a Viavi Observer capture', EDITCAP],
  [/^\x05VNF/, 'a Visual Networks capture', EDITCAP],
  [/^btsnoop\0/, 'a Bluetooth btsnoop log', EDITCAP],
  [/^iptrace \d/, 'an AIX iptrace capture', EDITCAP],
  [/^EyeSDN/, 'an EyeSDN trace', EDITCAP],
  [/^\x7fver/, 'a Savvius OmniPeek capture', EDITCAP],
  [/^cpse/, 'a Colasoft Capsa capture', EDITCAP],
  [/^LOGG/, 'a Vector BLF log', EDITCAP],
  [/^\0\0\x02\0\x12\x05\0\x10/, 'a Tektronix K12 capture', EDITCAP],
  [/^[^]{2,16}NetScaler /, 'a NetScaler trace', EDITCAP],
  [/^Session Transcript/, 'a Catapult DCT2000 trace', EDITCAP],
  [/^\+-{9}\+-{15}\+/m, 'a K12 text capture', EDITCAP_ETHER],
  [/^PK\x03\x04/, 'a zip archive', 'unzip IN'],
  [/^7z\xbc\xaf/, 'a 7-Zip archive', '7z x IN'],
  [/^[^]{257}ustar/, 'a tar archive', 'tar -xf IN'],
  [/^\xfd7zXZ/, 'compressed with xz', 'xz -dc IN > out.pcapng'],
  [/^BZh\d/, 'compressed with bzip2', 'bzip2 -dc IN > out.pcapng'],
  [/^\x02\x21\x4c\x18/, "compressed in lz4's legacy format", 'lz4 -dc IN > out.pcapng'],
  [/^\x1f\x8b|^\x28\xb5\x2f\xfd|^\x04\x22\x4d\x18/, 'compressed twice; decompress it once'],
  [/^\xff\xfe[^]\0/, "UTF-16 text, as PowerShell's > makes of anything; copy the file as bytes"],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer', 'git lfs pull'],
  [RegExp(`^0{7,8}: ${HEX_MAGIC}`, 'i'), "a capture file's hex dump", 'xxd -r IN > out.pcapng'],
  [RegExp(`^${HEX_MAGIC}`, 'i'), "a capture file's hex dump", 'xxd -r -p IN > out.pcapng'],
  [
    /^\t0x0000: {2}\w{4} /m,
    "tcpdump's hex dump (of -xx; for -x, give text2pcap -l 101)",
    FROM_TCPDUMP,
  ],
  [/^0{7,8}: [\da-f]{4} /i, 'a hex dump', FROM_XXD],
  [/^(\xef\xbb\xbf)?[ \t>]*0{2,16}:?([ \t]+[\da-f]{2}\b){4}/im, 'a hex dump', TEXT2PCAP],
  [/^\s*([\da-f]{2}[\s:]*){14,}[\da-f]?$/i, 'a hex dump', FROM_HEX],
  [isEtl, 'a Windows event trace (ETL)', ETL],
  [(bytes) => bytes[4] === 0 && isDate(bytes, 5), 'a CommView NCF capture', EDITCAP_ETHER],
  [
    (bytes) => word(bytes, 0, false) < 1 << 20 && isDate(bytes, 4),
    'a CommView NCFX capture',
    EDITCAP_ETHER,
  ],
  [isErf, 'an Endace ERF capture', EDITCAP_ETHER],
];
/* eslint-enable no-control-regex */

/** A path as one word of a shell's, or IN if there is none or a terminal mustn't see it. */
function quoted(path: string | undefined): string {
  if (path === undefined || /[\p{Cc}\p{Cf}]/u.test(path)) return 'IN';
  const safe = path.startsWith('-') ? `./${path}` : path;
  return /^[\w./+-]+$/.test(safe) ? safe : `'${safe.replaceAll("'", "'\\''")}'`;
}

/** What to say of a file that begins with these bytes, and is no pcap or pcapng. */
export function describeForeign(head: Uint8Array, path: string | undefined): string {
  const bytes = head.subarray(0, SAMPLE_BYTES);
  const text = String.fromCharCode(...bytes);
  const found = KNOWN.find(([test]) =>
    typeof test === 'function' ? test(bytes) : test.test(text),
  );
  const run = (command: string): string => command.replace(/\bIN\b/, () => quoted(path));
  const problem = 'it is not a pcap or pcapng capture';
  if (found !== undefined) {
    const [, name, command] = found;
    if (command === undefined) return `${problem}, but ${name}`;
    const proviso = command === EDITCAP_ETHER ? 'if it holds Ethernet, ' : '';
    return `${problem}, but ${name}; ${proviso}convert it with: ${run(command)}`;
  }
  const guess = isText(bytes) ? ', but text' : '';
  return `${problem}${guess}; if Wireshark opens it, convert it with: ${run(EDITCAP)}`;
}
