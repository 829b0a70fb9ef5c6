// IEEE 802.11 data frames. Each function starts at the cursor, and returns whether LLC follows.
import { Stop } from './reasons';
import { read16, read8, readRaw } from './bytes';
import { advance, cursor, giveUp, has, malformed, packet, skip } from './cursor';
import { Radiotap, Wifi, Wrapper } from './link-layout';

/** Of a frame with several packets in it, only the first is parsed. */
export function parseWifi(padded: bool): bool {
  if (!has(2)) return false;
  const start = cursor;
  const control = read16(packet, start);
  if ((control & Wifi.KindMask) != Wifi.Data) return false;
  if (control & Wifi.Protected) return <bool>giveUp(Stop.Encrypted);
  const four = (control & Wifi.FourAddresses) == Wifi.FourAddresses;
  const qos = Wifi.Size + (four ? <i32>Wifi.AddressSize : 0);
  let size = qos;
  if (control & Wifi.HasQos) size += Wifi.QosSize + (control & Wifi.HasHt ? <i32>Wifi.HtSize : 0);
  if (!skip(padded ? (size + 3) & ~3 : size)) return false;
  if (control & Wifi.MoreFragments || read8(packet, start + Wifi.Sequence) & Wifi.FragmentMask) {
    return <bool>giveUp(Stop.LinkFragment);
  }
  if (!(control & Wifi.HasQos)) return true;
  if (read8(packet, start + qos) & Wifi.Aggregate && !skip(Wifi.SubframeSize)) return false;
  // No LLC header that we know starts as a mesh header does.
  const addresses = read8(packet, cursor);
  const mesh = addresses <= Wifi.MostMeshAddresses && (control & Wifi.FourAddresses) > 1;
  return !mesh || skip(Wifi.MeshSize + addresses * Wifi.AddressSize);
}

/** The header is at the packet's start. */
export function parseRadiotap(): bool {
  if (!has(Radiotap.Size)) return false;
  const size: i32 = readRaw<u16>(packet, Radiotap.Length);
  if (size < Radiotap.Size || size > Wrapper.MostBytes) return <bool>malformed();
  if (!has(size)) return false;
  const present = readRaw<i32>(packet, Radiotap.Present);
  let field: i32 = Radiotap.Size;
  // The top bit of a word says that another follows.
  while (field < size && readRaw<i32>(packet, field - 4) < 0) field += 4;
  if (present & Radiotap.HasTimer) field = ((field + 7) & ~7) + Radiotap.TimerSize;
  const flags = present & Radiotap.HasFlags && field < size ? read8(packet, field) : 0;
  advance(size);
  return parseWifi((flags & Radiotap.Padded) != 0);
}
