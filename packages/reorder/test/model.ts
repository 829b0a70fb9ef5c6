// The rules of the README, on a Map and numbers that never wrap.
const DROPPED = Symbol('dropped');

export class Model {
  held = new Map();
  missedAt = new Map();
  gaps = [];
  strays = [];
  stats = Object.fromEntries(
    'stored drained late duplicate tooEarly dropped gaps missing resyncs discarded'
      .split(' ')
      .map((name) => [name, 0]),
  );

  constructor({ window, start, timeout = Infinity, resyncAfter = Infinity, duplicates, ...rest }) {
    Object.assign(this, { maxMisorder: rest.maxMisorder ?? 100, lookBack: rest.lookBack ?? 0 });
    Object.assign(this, { window, timeout, resyncAfter, keep: duplicates === 'keep' });
    this.startAt(start);
  }

  get length() {
    return [...this.held.values()].filter((each) => each !== DROPPED).flat().length;
  }

  get deadline() {
    if (this.next === this.end) return Infinity;
    if (this.held.has(this.next) || this.next < this.floor) return -Infinity;
    return this.missedAt.get(this.next) + this.timeout;
  }

  startAt(number) {
    this.next = this.floor = this.end = this.trusted = this.lowest = number;
    this.strays = [];
  }

  begin(number, now) {
    this.startAt(number - this.lookBack);
    for (; this.end < number; this.end++) this.missedAt.set(this.end, now);
    this.trusted = this.lowest = number;
  }

  insert(number, value, now) {
    const result = this.place(number, [value], now);
    if (result !== 'drain-first') this.stats[result === 'too-early' ? 'tooEarly' : result]++;
    return result;
  }

  markDropped(number, now) {
    return this.place(number, DROPPED, now);
  }

  place(number, item, now) {
    const first = this.next === undefined;
    if (first) this.begin(number, now);
    const reach = 2 * this.window;
    const far = number >= this.floor + reach || number <= this.next - reach;
    const step = number - this.strays.at(-1);
    const follows = step === 0 || step === 1;
    const misorder = Math.min(this.maxMisorder, number >= this.trusted ? 16 : Infinity);
    if (far || number < this.next - misorder || (number < this.next && follows)) {
      if (!(far ? Math.abs(step) <= this.window : follows)) this.strays = [];
      if (step !== 0) this.strays.push(number);
      const needed = Math.max(this.resyncAfter, far ? 1 : 2);
      // No more are remembered than were needed.
      this.strays = this.strays.slice(-needed);
      if (this.strays.length < needed) return number < this.next ? 'late' : 'too-early';
      this.floor = this.end;
      if (this.next < this.end) return 'drain-first';
      this.begin(number, now);
      this.stats.resyncs++;
    }
    this.strays = [];
    if (number < this.next) return 'late';
    if (number >= this.next + reach) return 'drain-first';
    const before = this.held.get(number);
    if (before === item) return 'duplicate';
    if (Array.isArray(before)) {
      if (!this.keep || item === DROPPED) return 'duplicate';
      before.push(...item);
      return 'stored';
    }
    this.held.set(number, item);
    this.lowest = Math.min(this.lowest, number);
    if (this.resyncAfter === Infinity) this.trusted = number + 1;
    else if (first) this.trusted = this.next - this.maxMisorder;
    else if (number >= this.end) this.trusted = number > this.end + 4 ? this.end : number + 1;
    else if (number >= this.trusted) {
      const from = Math.max(this.trusted, this.lowest);
      for (let each = from; each <= number + 1; each++) this.missedAt.set(each, now);
      this.trusted = number + 1;
    }
    for (; this.end <= number; this.end++) this.missedAt.set(this.end, now);
    this.floor = Math.max(this.floor, this.trusted - this.window);
    return 'stored';
  }

  drain(now, room = Infinity, stop = Infinity) {
    const values = [];
    for (let gap; this.next < Math.min(this.end, stop); this.next++) {
      const item = this.held.get(this.next);
      if (item === undefined) {
        if (now < this.deadline) break;
        if (this.next < this.lowest) continue;
        if (gap === undefined) this.stats.gaps = this.gaps.push((gap = [this.next, 0]));
        gap[1]++;
        this.stats.missing++;
        continue;
      }
      gap = undefined;
      if (item === DROPPED) {
        this.stats.dropped++;
      } else {
        values.push(...item.splice(0, room - values.length));
        if (item.length > 0) break;
      }
      this.held.delete(this.next);
    }
    if (this.next !== undefined) this.floor = Math.max(this.floor, this.next);
    this.stats.drained += values.length;
    return values;
  }

  flush(room) {
    this.floor = this.end;
    return this.drain(-Infinity, room);
  }

  drainUpTo(number, room) {
    const stop = Math.min(number, this.next + 2 * this.window);
    if (!(stop > this.next)) return [];
    this.trusted = this.end = Math.max(this.end, stop);
    this.floor = Math.max(this.floor, stop, this.end - this.window);
    return this.drain(-Infinity, room, stop);
  }

  reset() {
    const { length } = this;
    this.stats.discarded += length;
    this.held.clear();
    this.startAt(undefined);
    return length;
  }
}
