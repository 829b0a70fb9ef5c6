// Finds what a program written against one type would lose with another.
//
// TypeScript's own assignability won't do: it lets a method's parameter narrow, an option vanish and
// a parameter go, and it never relates two declarations of one class.
import ts from 'typescript';

/** Who makes the value: we do, such as a result, or the user does, such as an argument. */
export type Maker = 'us' | 'user';

const { TypeFlags, SymbolFlags, ModifierFlags, SignatureKind } = ts;
const other = (maker: Maker): Maker => (maker === 'us' ? 'user' : 'us');
const membersOf = (type: ts.Type): readonly ts.Type[] => (type.isUnion() ? type.types : [type]);
const isOptional = (symbol: ts.Symbol): boolean => (symbol.flags & SymbolFlags.Optional) !== 0;
const isClass = (type: ts.Type): boolean =>
  ((type as ts.TypeReference).target ?? type).isClass() === true;
const isStructured = (type: ts.Type): boolean =>
  (type.flags & (TypeFlags.Object | TypeFlags.Intersection)) !== 0;

function hasModifier(declaration: ts.Declaration | undefined, flags: ts.ModifierFlags): boolean {
  return declaration !== undefined && (ts.getCombinedModifierFlags(declaration) & flags) !== 0;
}

function isWritable({ flags, valueDeclaration }: ts.Symbol): boolean {
  if (flags & SymbolFlags.Accessor) return (flags & SymbolFlags.SetAccessor) !== 0;
  const declared = (flags & SymbolFlags.Property) !== 0 && valueDeclaration !== undefined;
  return declared && !hasModifier(valueDeclaration, ModifierFlags.Readonly);
}

function isRest({ valueDeclaration }: ts.Symbol): boolean {
  return valueDeclaration !== undefined && ts.isRestParameter(valueDeclaration as never);
}

/** The first list that is empty, or else the first. */
function best(attempts: string[][], otherwise: string): string[] {
  return attempts.find((faults) => faults.length === 0) ?? attempts[0] ?? [otherwise];
}

export class Comparison {
  readonly #checker: ts.TypeChecker;
  readonly #isOurs: (symbol: ts.Symbol) => boolean;
  readonly #successorOf: (type: ts.Type) => ts.Type | undefined;
  readonly #known = new Map<ts.Type, Map<ts.Type, Partial<Record<Maker, string[]>>>>();

  /**
   * @param isOurs - Whether a package declares it, and not TypeScript or Node.
   * @param successorOf - Today's class for a released one.
   */
  constructor(
    checker: ts.TypeChecker,
    isOurs: (symbol: ts.Symbol) => boolean,
    successorOf: (type: ts.Type) => ts.Type | undefined,
  ) {
    this.#checker = checker;
    this.#isOurs = isOurs;
    this.#successorOf = successorOf;
  }

  /** Whether a released type has been met in any comparison so far. */
  hasMet(type: ts.Type): boolean {
    return this.#known.has(type);
  }

  /** A sentence for each loss. `path` names the place, until a named type is entered. */
  types(old: ts.Type, now: ts.Type, maker: Maker, path: string): string[] {
    if (old === now) return [];
    // Members of two declarations of one enum.
    if (old.isLiteral() && now.isLiteral() && old.value === now.value) return [];
    const symbol = old.aliasSymbol ?? old.getSymbol();
    const named = symbol && symbol.flags & SymbolFlags.Type && !symbol.name.startsWith('__');
    const namesake = symbol?.name === (now.aliasSymbol ?? now.getSymbol())?.name;
    const place = named && namesake && this.#isOurs(symbol) ? symbol.name : path;
    if (place === path && !isStructured(old)) return this.#compare(old, now, maker, path);

    if (!this.#known.has(old)) this.#known.set(old, new Map());
    const results = this.#known.get(old)?.get(now) ?? {};
    this.#known.get(old)?.set(now, results);
    if (results[maker] === undefined) {
      // A type that contains itself is taken to be whole on the way down.
      results[maker] = [];
      results[maker] = this.#compare(old, now, maker, place);
    }
    return results[maker];
  }

  /** Compares the instances of a class, which users may also write to and extend. */
  instances(old: ts.Type, now: ts.Type, path: string): string[] {
    const faults = this.#members(old, now, 'us', path);
    const had = this.#propertiesOf(old);
    for (const [name, member] of this.#propertiesOf(now)) {
      const before = had.get(name);
      const hides = ModifierFlags.Abstract | ModifierFlags.Protected;
      if (!hasModifier(member.valueDeclaration, before ? hides : ModifierFlags.Abstract)) continue;
      if (hasModifier(before?.valueDeclaration, hides)) continue;
      faults.push(`${path}.${name} has become abstract or protected`);
    }
    for (const [name, before] of had) {
      const member = this.#propertiesOf(now).get(name);
      if (member === undefined || !isWritable(before) || !isWritable(member)) continue;
      const [was, is] = [before, member].map((each) => this.#writtenTypeOf(each));
      faults.push(...this.types(was, is, 'user', `${path}.${name}`));
    }
    return faults;
  }

  #compare(old: ts.Type, now: ts.Type, maker: Maker, path: string): string[] {
    const checker = this.#checker;
    const changed = `${path} was ${this.#show(old)}, and is ${this.#show(now)}`;
    const fits = (was: ts.Type): string[] => {
      const [from, to] = maker === 'us' ? [now, was] : [was, now];
      return checker.isTypeAssignableTo(from, to) ? [] : [changed];
    };
    if (old.isUnion() || now.isUnion()) return this.#unions(old, now, maker, path);
    if (old.isTypeParameter() && now.isTypeParameter()) {
      const [was, is] = [old, now].map((each) => each.getConstraint() ?? checker.getUnknownType());
      return this.types(was, is, 'user', path);
    }
    if ((old.flags | now.flags) & TypeFlags.Instantiable || this.#isGenericMapping(old)) {
      return this.#show(old) === this.#show(now) ? [] : [changed];
    }
    if (!isStructured(old) || !isStructured(now)) return fits(old);

    const [was, is] = [old, now] as ts.TypeReference[];
    const sameGeneric = was.target !== undefined && was.target === is.target && !old.aliasSymbol;
    const successor = isClass(old) ? this.#successorOf(old) : undefined;
    if (sameGeneric || (successor !== undefined && successor === is.target)) {
      const given = checker.getTypeArguments(is);
      const count = was.target.typeParameters?.length ?? 0;
      const taken = checker.getTypeArguments(was).slice(0, count);
      return taken.flatMap((each, at) => this.types(each, given[at], maker, path));
    }
    if (successor !== undefined) return fits(successor);
    if (this.#isList(old) && this.#isList(now)) return this.#lists(was, is, maker, path);
    const symbol = old.getSymbol();
    const foreign = symbol !== undefined && !symbol.name.startsWith('__') && !this.#isOurs(symbol);
    if (!foreign) return this.#members(old, now, maker, path);
    if (fits(old).length === 0) return [];
    // The platform's generic methods expand without end, so Iterable<A> and B[] are compared by the
    // names of their members, and then by A and B.
    const [from, to] = (maker === 'us' ? [now, old] : [old, now]).map((x) => this.#propertiesOf(x));
    const [a, b] = [was, is].map((each) => each.target && checker.getTypeArguments(each).at(0));
    const alike = a && b && [...to.keys()].every((name) => from.has(name));
    return alike && this.types(a, b, maker, path).length === 0 ? [] : [changed];
  }

  /** A set of names may grow, even in a result. No other alternative may come or go unmatched. */
  #unions(old: ts.Type, now: ts.Type, maker: Maker, path: string): string[] {
    const [before, after] = [membersOf(old), membersOf(now)];
    const attempt = (pairs: ts.Type[][], fault: string): string[] => {
      const alike = pairs.filter(([was, is]) => isStructured(was) && isStructured(is));
      const attempts = pairs.map(([was, is]) => this.types(was, is, maker, path));
      if (attempts.some((faults) => faults.length === 0)) return [];
      return alike.length === 1 ? attempts[pairs.indexOf(alike[0])] : [fault];
    };
    const needed = maker === 'user' ? before : before.filter((each) => each.isLiteral());
    const lost = needed.flatMap((was) =>
      attempt(
        after.map((is) => [was, is]),
        `${path} has lost ${this.#show(was)}`,
      ),
    );
    if (maker === 'user') return lost;
    const growing = before.some((each) => each.isLiteral());
    const strange = after
      .filter((is) => !(growing && is.isLiteral()))
      .flatMap((is) =>
        attempt(
          before.map((was) => [was, is]),
          `${path} may now be ${this.#show(is)}`,
        ),
      );
    return [...lost, ...strange];
  }

  #lists(old: ts.TypeReference, now: ts.TypeReference, maker: Maker, path: string): string[] {
    const [from, to] = maker === 'us' ? [now, old] : [old, now];
    const [was, is] = [old, now].map((each) => this.#checker.getTypeArguments(each));
    const loses = to.getProperty('push') !== undefined && from.getProperty('push') === undefined;
    if (
      loses ||
      was.length > is.length ||
      this.#checker.isTupleType(to) !== this.#checker.isTupleType(from)
    ) {
      return [`${path} was ${this.#show(old)}, and is ${this.#show(now)}`];
    }
    return was.flatMap((each, at) => this.types(each, is[at], maker, path));
  }

  #members(old: ts.Type, now: ts.Type, maker: Maker, path: string): string[] {
    const checker = this.#checker;
    const [before, after] = [this.#propertiesOf(old), this.#propertiesOf(now)];
    const faults: string[] = [];
    for (const [name, was] of before) {
      const [is, place] = [after.get(name), `${path}.${name}`];
      if (is === undefined) {
        faults.push(`${place} is gone`);
        continue;
      }
      if (isWritable(was) && !isWritable(is)) faults.push(`${place} has become read-only`);
      if (maker === 'user' && isOptional(was) && !isOptional(is)) {
        faults.push(`${place} has become required`);
      } else {
        const [a, b] = [checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is)];
        faults.push(...this.types(a, b, maker, place));
      }
    }
    for (const [name, is] of maker === 'user' ? after : []) {
      if (!before.has(name) && !isOptional(is)) faults.push(`${path}.${name} is new and required`);
    }
    for (const { keyType, type } of checker.getIndexInfosOfType(old)) {
      const is = checker.getIndexInfosOfType(now).find((each) => each.keyType === keyType);
      faults.push(
        ...(is ? this.types(type, is.type, maker, path) : [`${path} has lost its index`]),
      );
    }
    for (const kind of [SignatureKind.Call, SignatureKind.Construct]) {
      const offered = checker.getSignaturesOfType(now, kind);
      for (const was of checker.getSignaturesOfType(old, kind)) {
        const attempts = offered.map((is) => this.#signatures(was, is, maker, path));
        faults.push(...best(attempts, `${path} can't be called any more`));
      }
    }
    return faults;
  }

  #signatures(old: ts.Signature, now: ts.Signature, maker: Maker, path: string): string[] {
    const checker = this.#checker;
    const needs = (parameter: ts.Symbol | undefined): boolean =>
      parameter !== undefined &&
      !isRest(parameter) &&
      !checker.isOptionalParameter(parameter.valueDeclaration as ts.ParameterDeclaration);
    const faults = old.parameters.flatMap((was, at) => {
      const [is, place] = [now.parameters.at(at), `${path}(${was.name})`];
      if (is === undefined || isRest(was) !== isRest(is)) return [`${place} is gone`];
      const [a, b] = [checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is)];
      return this.types(a, b, other(maker), place);
    });
    // A user's callback may ignore what we pass it besides.
    for (const [at, is] of maker === 'us' ? now.parameters.entries() : []) {
      if (needs(is) && !needs(old.parameters.at(at))) faults.push(`${path} now needs "${is.name}"`);
    }
    const [was, is] = [old.getReturnType(), now.getReturnType()];
    const ignored = (maker === 'us' ? was : is).flags & TypeFlags.Void;
    return ignored ? faults : [...faults, ...this.types(was, is, maker, `${path}()`)];
  }

  /** By the name as it is written, since a symbol key's own name differs between declarations. */
  #propertiesOf(type: ts.Type): Map<string, ts.Symbol> {
    const all = this.#checker.getPropertiesOfType(type).filter(({ name }) => name !== 'prototype');
    return new Map(all.map((symbol) => [this.#checker.symbolToString(symbol), symbol]));
  }

  #writtenTypeOf(property: ts.Symbol): ts.Type {
    const setter = property.declarations?.find(ts.isSetAccessor);
    if (setter === undefined) return this.#checker.getTypeOfSymbol(property);
    return this.#checker.getTypeAtLocation(setter.parameters[0]);
  }

  #isList(type: ts.Type): boolean {
    return this.#checker.isArrayType(type) || this.#checker.isTupleType(type);
  }

  #isGenericMapping(type: ts.Type): boolean {
    const mapped = ((type as ts.ObjectType).objectFlags & ts.ObjectFlags.Mapped) !== 0;
    return mapped && type.aliasTypeArguments?.some((each) => each.isTypeParameter()) === true;
  }

  #show(type: ts.Type): string {
    return this.#checker.typeToString(type);
  }
}
