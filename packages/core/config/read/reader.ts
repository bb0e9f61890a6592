import * as v from 'valibot';
import { mention, type Place, type Problems } from '../problems.js';
import { entriesOf, itemOf, type OutputOf, type Setting } from '../schema/shapes.js';
import {
  childPath,
  isEmpty,
  isOmitted,
  layersOf,
  type MapEntry,
  type ScalarNode,
  type TreeNode,
} from '../source/tree.js';
import { fold, snakeCase } from '../suggest.js';
import { toBoolean, toNumber } from '../values/number.js';
import { assign, fillIn } from './assign.js';
import { toData } from './data.js';
import { type Section, setPlace, withPlace } from './places.js';
import { spellingsOf } from './spellings.js';
import { describeUnknownKey } from './unknown-key.js';

/** Holds anchors, or tells an editor about the JSON Schema. */
const EXTENSION_KEY = /^(?:x-|\$schema$)/i;
/** Twice as many as there are HTTP statuses. */
const LONGEST_COMMA_LIST = 1000;

function nameOf(node: TreeNode, place: Place): string {
  if (node.kind !== 'scalar') return node.kind === 'list' ? 'a list' : 'a mapping';
  const { value, spelling } = node;
  if (typeof value === 'string') return mention(value, place);
  return spelling ?? (typeof value === 'number' || typeof value === 'boolean' ? String(value) : 'this value');
}

/** Walks a tree beside its schema: gives each key its one spelling, validates each value and notes every place. */
class Reader {
  readonly #root: Setting;
  readonly #problems: Problems;

  constructor(root: Setting, problems: Problems) {
    this.#root = root;
    this.#problems = problems;
  }

  /** Gives `undefined` once it has reported a problem. */
  read(setting: Setting, node: TreeNode, place: Place, unitMs?: number): unknown {
    if (node.kind === 'broken') return undefined;
    const switched = setting.switchable && node.kind === 'scalar' ? toBoolean(node.value) : undefined;
    if (switched === false) return false;
    switch (setting.role) {
      case 'section':
        // Not as an empty section, which says nothing where a section needs keys.
        return switched ? withPlace({ enabled: true }, place) : this.#readSection(setting, node, place);
      case 'named':
        return this.#readNamed(setting, node, place);
      case 'list':
        return this.#readList(setting, node, place);
      default:
        return this.#readValue(setting, node, place, unitMs);
    }
  }

  #refuse(place: Place, message: string): undefined {
    this.#problems.add(place, message);
    return undefined;
  }

  #placeIn(parent: Place, key: string | number, at: MapEntry | TreeNode, value: TreeNode): Place {
    const { variables } = value as ScalarNode;
    return {
      ...(parent.file !== undefined && { file: parent.file, line: at.line ?? parent.line, column: at.column }),
      path: childPath(parent.path, key),
      ...(variables && { variables }),
      ...('key' in at && at.variables && { keyVariables: at.variables, writtenKey: at.written }),
    };
  }

  /** A class or a constant is `undefined` in a circular import. */
  #refuseUnset(setting: Setting, keys: readonly string[] | undefined, place: Place): void {
    if (!setting.everyKeyCounts) return;
    for (const key of keys ?? []) this.#problems.add({ path: childPath(place.path, key) }, 'is undefined');
  }

  #readSection(setting: Setting, node: TreeNode, place: Place): Section | undefined {
    const section: Section = withPlace({}, place);
    const entries = entriesOf(setting);
    if (node.kind === 'map') {
      this.#readEntries(setting, section, node.entries, place);
      this.#refuseUnset(setting, node.unset, place);
    } else if (setting.shorthand !== undefined && !isEmpty(node)) {
      const isWord = node.kind === 'scalar' && /^\s*[a-z]+\s*$/i.test(String(node.value));
      const key = (isWord && setting.wordShorthand) || setting.shorthand;
      const value = this.read(entries[key] as Setting, node, place);
      assign(section, [key], value, place, this.#problems);
    } else if (!isEmpty(node)) {
      const keys = Object.keys(entries).filter((key) => key !== 'enabled');
      const found = place.path ? nameOf(node, place) : 'this';
      return this.#refuse(
        place,
        `${found} is not a mapping, with keys such as ${keys.slice(0, 3).map(snakeCase).join(', ')}`,
      );
    }
    for (const key in entries) {
      if (entries[key]?.required && !(key in section)) this.#problems.add(place, `needs ${snakeCase(key)}`);
    }
    return section;
  }

  /** As in YAML, a key replaces that of a lower layer whole, and here it does so in any spelling. */
  #readEntries(setting: Setting, section: Section, entries: readonly MapEntry[], place: Place): void {
    const replaced = new Set<string | undefined>();
    const targetOf = ({ key }: MapEntry): string | undefined => spellingsOf(setting).get(fold(key))?.target.join('.');
    const layers = layersOf(entries);
    for (const layer of layers) {
      const own: Section = layer === layers[0] ? section : withPlace({}, place);
      for (const entry of layer) if (!replaced.has(targetOf(entry) ?? '')) this.#readEntry(setting, own, entry, place);
      if (own !== section) fillIn(section, own);
      if (layers.length > 1) for (const entry of layer) replaced.add(targetOf(entry));
    }
  }

  #readEntry(setting: Setting, section: Section, entry: MapEntry, parent: Place): void {
    const { value: node } = entry;
    let place = this.#placeIn(parent, entry.written, entry, node);
    const spelling = spellingsOf(setting).get(fold(entry.key));
    if (!spelling) {
      if (setting === this.#root && EXTENSION_KEY.test(entry.key)) return;
      this.#problems.add(place, describeUnknownKey(entry.key, setting, this.#root, this.#problems));
      return;
    }
    const { role } = spelling.setting;
    const isBlank = role !== 'data' && (isOmitted(node) || (role === 'list' && isEmpty(node)));
    if (isBlank && !setting.everyKeyCounts) return;
    let value: unknown;
    if (isBlank) this.#problems.add(place, 'has no value');
    else if (role === 'data' && isEmpty(node) && (node as ScalarNode).spelling === '') {
      this.#problems.add(place, 'has no value; write null if that is what you mean');
    } else if (role === 'data') {
      const variables = new Set<string>();
      value = v.parse(spelling.setting, toData(node, place, this.#problems, variables));
      if (variables.size > 0) place = { ...place, variables: [...variables] };
    } else value = this.read(spelling.setting, node, place, spelling.unitMs);
    assign(section, spelling.target, value, place, this.#problems);
  }

  #readNamed(setting: Setting, node: TreeNode, place: Place): Map<string, unknown> | undefined {
    const values = withPlace(new Map<string, unknown>(), place);
    if (isEmpty(node) || (node.kind === 'list' && node.items.length === 0)) return values;
    if (node.kind !== 'map')
      return this.#refuse(place, `${nameOf(node, place)} is not a mapping of "name: value" lines`);
    this.#refuseUnset(setting, node.unset, place);
    for (const entry of node.entries) {
      const at = this.#placeIn(place, entry.written, entry, entry.value);
      setPlace(values, entry.key, at);
      if (entry.key.trim() === '') this.#problems.add(at, 'the name is empty');
      else if (values.has(entry.key)) this.#problems.add(at, 'duplicate key');
      else values.set(entry.key, this.read(itemOf(setting), entry.value, at));
    }
    return values;
  }

  #readList(setting: Setting, node: TreeNode, place: Place): unknown[] {
    const values = withPlace<unknown[]>([], place);
    let items = node.kind === 'list' ? node.items : [node];
    if (setting.commas && node.kind === 'scalar' && typeof node.value === 'string') {
      items = node.value.split(',', LONGEST_COMMA_LIST + 1).map((part) => ({ ...node, value: part.trim() }));
    } else if (node.kind === 'map' && node.entries.length === 0) items = [];
    if (setting.commas && items.length > LONGEST_COMMA_LIST) {
      this.#problems.add(place, `has more than ${LONGEST_COMMA_LIST} entries`);
      return values;
    }
    items.forEach((item, index) => {
      if (isOmitted(item)) return;
      const at = node.kind === 'list' ? this.#placeIn(place, index, item, item) : place;
      const value = this.read(itemOf(setting), item, at);
      if (value !== undefined) setPlace(values, values.push(value) - 1, at);
    });
    return values;
  }

  #readValue(setting: Setting, node: TreeNode, place: Place, unitMs: number | undefined): unknown {
    if (isEmpty(node)) return this.#refuse(place, 'has no value');
    let input = node.kind === 'scalar' ? node.value : toData(node, place, this.#problems, new Set());
    if (setting.role === 'text' && node.kind === 'scalar') input = node.spelling ?? input;
    if (setting.role === 'duration' && !Number.isNaN(toNumber(input))) {
      // Only in code does a number mean milliseconds by itself; as text, the schema asks for its unit.
      if (unitMs !== undefined) input = toNumber(input) * unitMs;
      else if (place.file !== undefined) input = String(input);
    }
    const result = v.safeParse(setting, input);
    if (result.success) return result.output;
    const subject = setting.role === 'secret' && !place.variables ? 'this value' : nameOf(node, place);
    return this.#refuse(place, `${subject} ${result.issues[0].message}`);
  }
}

/** What `tree` says, by the schema `root`. Problems are collected, and what they concern is left out. */
export function readTree<Root extends Setting>(
  root: Root,
  tree: TreeNode,
  file: string | undefined,
  problems: Problems,
): OutputOf<Root> {
  const place = { ...(file !== undefined && { file, line: tree.line, column: tree.column }), path: '' };
  return new Reader(root, problems).read(root, tree, place) ?? {};
}
