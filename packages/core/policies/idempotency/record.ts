const FORMAT_VERSION = 1;

/** What is stored under a key. `fingerprint` and `caller` are digests, salted with the key. */
export interface KeyRecord {
  readonly fingerprint: string;
  readonly caller: string;
  /** Absent while the first call is running. */
  readonly payload?: string;
  /** Set in place of a payload that the store can never take. */
  readonly payloadRefused?: true;
}

export function encodeRecord(record: KeyRecord): string {
  return JSON.stringify({ v: FORMAT_VERSION, ...record });
}

/** Throws on a record that it cannot read: treating that key as free would allow a duplicate. */
export function decodeRecord(text: string): KeyRecord {
  const record = JSON.parse(text) as KeyRecord & { v: unknown };
  if (record.v !== FORMAT_VERSION) throw new Error('The record has a format that this version cannot read');
  return record;
}
